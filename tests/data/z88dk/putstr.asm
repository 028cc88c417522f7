        public putstr
        section code_user
putstr: defb 0xC9
