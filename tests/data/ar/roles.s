        .text
        .globl function
function:
        .long needed
        .data
        .globl variable
variable:
        .long 1
        .comm communal, 4
        .globl absolute
        .set absolute, 42
