int shared;
int other(void);
int first(void) { return other(); }
__attribute__((weak)) int maybe(void) { return 1; }
