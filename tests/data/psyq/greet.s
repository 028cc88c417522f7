	xdef	greet,count,limit
	xref	putstr
limit	equ	40
	section	.text
greet	j	putstr
	nop
	section	.data
count	dw	0
