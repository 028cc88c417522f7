	xdef	_greet,_count,_buffer,_limit
	xref	_putstr
_limit	equ	-40
	section	text,code
_greet:	lea	_count,a0
	jmp	_putstr
	section	vars,data_c
_count:	dc.l	0
	section	space,bss
_buffer:	ds.l	8
