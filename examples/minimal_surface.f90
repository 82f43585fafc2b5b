! Scherk's minimal surface, from the residual of its equation.
!
!     gfortran minimal_surface.f90 $(pkg-config --cflags --libs nondivls-fortran) -o surface && ./surface
module surface
  use nondivls
  implicit none
contains
  integer(c_int) function residual(at, state, values, user) bind(c)
    type(ndls_points), intent(in) :: at
    type(ndls_state), intent(in) :: state
    real(c_double) :: values(*)
    type(c_ptr), value :: user
    real(c_double), pointer, dimension(:) :: ux, uy, uxx, uxy, uyy
    ux => ndls_reals(state%sigma(1), at%count)
    uy => ndls_reals(state%sigma(2), at%count)
    uxx => ndls_reals(state%grad_sigma(1, 1), at%count)
    uxy => ndls_reals(state%grad_sigma(1, 2), at%count)
    uyy => ndls_reals(state%grad_sigma(2, 2), at%count)
    values(:at%count) = 2 * ux * uy * uxy - (1 + uy**2) * uxx - (1 + ux**2) * uyy
    residual = 0
  end function

  integer(c_int) function scherk(at, out, user) bind(c)
    type(ndls_points), intent(in) :: at
    type(ndls_values) :: out
    type(c_ptr), value :: user
    real(c_double), pointer :: u(:)
    u => ndls_reals(out%u, at%count)
    u = log(cos(ndls_reals(at%x(2), at%count)) / cos(ndls_reals(at%x(1), at%count)))
    scherk = 0
  end function
end module

program minimal_surface
  use surface
  implicit none
  type(c_ptr) :: context = c_null_ptr, mesh, space, equation, u
  real(c_double) :: height(1)

  call check(ndls_context_create(context))
  call check(ndls_mesh_create_box(context, 2, [-1d0, -1d0], [1d0, 1d0], [4, 4], mesh))
  call check(ndls_space_create(mesh, 3, space))
  call check(ndls_residual_create(space, residual, user=c_null_ptr, nonlinear=equation))
  call check(ndls_problem_set_dirichlet(ndls_nonlinear_problem(equation), scherk, c_null_ptr))
  call check(ndls_nonlinear_solve_accurately(equation, 1d-4, c_null_ptr, c_null_ptr, u))
  call check(ndls_solution_evaluate(u, 1, [0.5d0, 0d0], height))
  if (ndls_solution_is_doubtful(u)) error stop "the accuracy was missed"
  print "(f5.3)", height

  call ndls_solution_destroy(u)
  call ndls_nonlinear_destroy(equation)
  call ndls_space_destroy(space)
  call ndls_mesh_destroy(mesh)
  call ndls_context_destroy(context)
contains
  subroutine check(status)
    integer(c_int), intent(in) :: status
    if (status /= NDLS_OK) error stop ndls_context_message(context)
  end subroutine
end program
