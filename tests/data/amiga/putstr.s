	xdef	_putstr
	section	text,code
_putstr:	moveq	#42,d0
	rts
