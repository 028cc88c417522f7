        public greet, count, limit, say
        extern putstr
        defc limit = 40
        defc say = putstr
        section code_user
greet:  defb 0xC3
        defw putstr
        section bss_context
count:  defb 0
hidden: defb 0
