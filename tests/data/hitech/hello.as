	global	_hello,_greet
	psect	text
_hello:	jp	_greet
