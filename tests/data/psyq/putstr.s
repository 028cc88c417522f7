	.text
	.globl	putstr
putstr:	jr	$31
	.comm	buffer,64
