	global	_putstr
	psect	text
_putstr:	ret
