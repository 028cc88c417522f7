	public	hello
	extrn	greet
	cseg
hello:	jmp	greet
	end
