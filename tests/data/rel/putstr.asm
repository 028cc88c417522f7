	public	putstr
	cseg
putstr:	mvi	c,9
	jmp	5
	end
