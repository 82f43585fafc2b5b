#include "loops/solve.h"
static inline bool ndls_is_forward(const ndls_problem *p) { (void)p; return false; }
static inline ndls_status ndls_uniform_density(ndls_space *s, double m, ndls_solution **d) { (void)m; return ndls_solution_new(s, d); }
#define ndls_solution_mass(s) 1.0
static inline ndls_status ndls_as_solution_of(ndls_problem *p, ndls_solution *s, ndls_solution **o) { return ndls_solution_in(p->space, s, o); }
#undef ndls_solution_mass
#define ndls_solution_mass(s) 1.0
#define ndls_awaited_process(p) ((ndls_problem *)NULL)
#define ndls_density_follow(p, v) (void)0
