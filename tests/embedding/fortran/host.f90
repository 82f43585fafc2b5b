! What the module converts: strings, structs, absent arguments, user data and communicators.
module data
  use nondivls
  implicit none
contains
  ! -u'' = the number at `user`.
  integer(c_int) function terms(at, out, user) bind(c)
    type(ndls_points), intent(in) :: at
    type(ndls_terms) :: out
    type(c_ptr), value :: user
    real(c_double), pointer :: source, a(:), f(:)
    call c_f_pointer(user, source)
    a => ndls_reals(out%A(1, 1), at%count)
    f => ndls_reals(out%f, at%count)
    a = 1
    f = source
    terms = 0
    if (source < 0) terms = ndls_points_fail(at, 0, "a sink")
  end function
end module

program host
  use data
  implicit none
  type(c_ptr) :: world, context, mesh, space, coefficient, problem, run, u, again, adapt
  type(ndls_results), pointer :: probes
  type(ndls_run_summary), pointer :: summary
  real(c_double), target :: source = 2
  real(c_double) :: slope(1), norm
  character(20) :: padded = "fortran.h5"

  call check(ndls_context_create(world))
  call check(ndls_context_create_mpi(ndls_context_comm(world), context))
  if (ndls_context_rank_count(context) /= 2) error stop "the ranks"
  call check(ndls_mesh_create_box(context, 1, [0d0], [1d0], [4], mesh))
  call check(ndls_space_create(mesh, 2, space))
  call check(ndls_coefficient_create(context, terms, c_loc(source), coefficient))
  call check(ndls_problem_create(space, coefficient, problem))
  call check(ndls_problem_set_condition(problem, 2, NDLS_CONDITION_NEUMANN, user=c_null_ptr))
  call check(ndls_run_create(problem, run))
  call check(ndls_run_add_probes(run, 2, [0.5d0, 1d0]))
  call check(ndls_run_set_output(run, padded, .false._c_bool))
  if (ndls_run_output(run) // "." /= "fortran.h5.") error stop "the path"
  call check(ndls_run_solve(run, u))

  ! u = 2x - x^2
  call c_f_pointer(ndls_run_results(run, NDLS_QUANTITY_PROBES), probes)
  if (any(abs(ndls_reals(probes%values, probes%count) - [0.75d0, 1d0]) > 1d-8)) error stop "u"
  call c_f_pointer(ndls_run_report(run), summary)
  if (.not. summary%has_started .or. summary%iterations < 1) error stop "the summary"
  if (ndls_solver_name(summary%solver) /= "direct") error stop "the solver"
  call check(ndls_solution_read(context, "fortran.h5", again))
  call check(ndls_solution_evaluate(again, 1, [0.25d0], sigma=slope))
  call check(ndls_solution_norm(again, NDLS_NORM_MAX, norm))
  if (abs(slope(1) - 1.5d0) + abs(norm - 1) > 1d-8) error stop "the file"

  call check(ndls_run_set_output(run, resume=.false._c_bool))
  if (len(ndls_run_output(run)) /= 0) error stop "no path"
  call check(ndls_adapt_create(context, adapt))
  call check(ndls_adapt_set_tolerance(adapt, 0.5d0))
  if (ndls_adapt_get_tolerance(adapt) /= 0.5d0) error stop "the tolerance"
  source = -1
  if (ndls_run_solve(run, again) /= NDLS_ERROR_CALLBACK) error stop "the status"
  if (index(ndls_context_message(context), "a sink at") == 0) error stop "the message"
contains
  subroutine check(status)
    integer(c_int), intent(in) :: status
    if (status /= NDLS_OK) error stop ndls_status_string(status) // ": " // ndls_context_message(context)
  end subroutine
end program
