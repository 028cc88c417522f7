        .export greet, count, limit, pointer, say, setup
        .import putstr
        .constructor setup
limit   = 40
say     = putstr
        .zeropage
pointer: .res 2
        .code
        nop
.proc   greet
        jmp putstr
.endproc
        .segment "ONCE"
setup:  rts
        .data
count:  .byte 0
