int variable = 1;
int communal;
extern int needed(void);
static int hidden(void) { return variable; }
int function(void) { return needed() + hidden() + communal; }
