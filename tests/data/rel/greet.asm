	public	greet,count,limit
	extrn	putstr
limit	equ	40
	cseg
greet:	lxi	d,text
	jmp	putstr
	dseg
count:	db	0
text:	db	'Hello from a library, in words enough '
	db	'to fill more than one sector.$'
	end
