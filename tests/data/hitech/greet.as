	global	_greet,_count,_limit,_putstr
_limit	equ	40
	psect	text
_greet:	jp	_putstr
	psect	data
_count:	defb	0
