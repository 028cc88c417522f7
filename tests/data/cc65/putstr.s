        .export putstr
putstr: rts
