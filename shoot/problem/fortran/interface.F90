! Calls a problem file's routines in the form of shoot/integrators/rhs.pxd. The macros say what the file has.
module shoot_interface_
  use iso_c_binding
  use shoot_globals_
  use SpecFuns, only: Control, Dynamics
#if INITPAR_ARGUMENTS
  use SpecFuns, only: InitPar
#endif
#if SWITCH_ARGUMENTS
  use SpecFuns, only: Switch
#endif
#if SWITCHDOT_ARGUMENTS
  use SpecFuns, only: SwitchDot
#endif
#if BOUNDARY_ARGUMENTS
  use SpecFuns, only: Boundary
#endif
#if ADMISSIBLE_ARGUMENTS
  use SpecFuns, only: Admissible
#endif
  implicit none
  private
  ! What mode 1 of Control is at this lambda: not yet known, the standard control with its side
  ! held, or another control, as when the standard one is smooth. Then mode 0 is used throughout.
  integer, parameter :: UNKNOWN = 0, HELD_SIDE = 1, ANOTHER = 2
  integer :: mode_one
  logical :: detects
  integer :: rates, unknowns
  logical :: sides_are_bounds
  real(kind=8) :: lambda = 0
  real(kind=8), allocatable :: held(:), psi(:)
  real(kind=8), allocatable :: shares(:)  ! where the inner fixed times lie between t0 and tf

contains

  subroutine setup(sizes, values, z, lam) bind(c, name='shoot_setup')
    integer(c_int), intent(in) :: sizes(14)
    real(c_double), intent(in) :: values(*), z(*)
    real(c_double), value :: lam
    n = sizes(1); ns = sizes(2); nc = sizes(3); m = sizes(4); dimpsi = sizes(5)
    homotop = sizes(6); rates = sizes(7); npar = sizes(10); sides_are_bounds = sizes(11) /= 0
    detects = sizes(13) /= 0; unknowns = sizes(14)
    t0 = values(1); tf = values(2); tf0 = tf
    ci = values(3:2 + sizes(8)); ci0 = ci
    cf = values(3 + size(ci):2 + size(ci) + sizes(9)); cf0 = cf
    par = values(3 + size(ci) + size(cf):2 + size(ci) + size(cf) + npar)
    shares = values(3 + size(ci) + size(cf) + npar:2 + size(ci) + size(cf) + npar + sizes(12))
    allocate (held(m + 1), psi(dimpsi + 8), source=0d0)
    call initialise(0, z, lam)
  end subroutine setup

  subroutine finish() bind(c, name='shoot_finish')
    flush (6)
  end subroutine finish

  subroutine initialise(mode, z, lam)
    integer, intent(in) :: mode
    real(kind=8), intent(in) :: z(n), lam
    integer :: mode_
    real(kind=8) :: z_(n)
    if (mode == 0 .or. lam /= lambda) mode_one = merge(UNKNOWN, HELD_SIDE, detects)
    mode_ = mode; z_ = z; lambda = lam
#if INITPAR_ARGUMENTS == 3
    call InitPar(mode_, z_, lambda)
#elif INITPAR_ARGUMENTS == 2
    call InitPar(mode_, lambda)
#endif
  end subroutine initialise

#define ROUTINE(routine, label) \
  integer(c_int) function routine(context, c, t, y, a, out) bind(c, name=label); \
  type(c_ptr), value :: context; real(c_double), value :: t; \
  real(c_double) :: c(*), y(ns + nc), a(*), out(*); routine = 0

  ROUTINE(prepare, 'shoot_prepare')
    call initialise(1, y, t)
    out(1:3 + size(ci) + size(cf) + size(shares)) = [t, ci, cf, t0, t0 + shares*(tf - t0), tf]
  end function prepare

  ! A side of 0 asks for the standard control, and 2 for the singular one.
  subroutine ask_control(t, y, side, u)
    real(kind=8) :: t, y(ns + nc), side, u(m)
    controlmode = abs(int(side))
    switchflag = merge(int(side), 0, controlmode == 1)
#if CONTROL_ARGUMENTS == 6
    call Control(lambda, t, y(1:ns), y(ns + 1:ns + nc), u, psi(1:dimpsi))
#else
    call Control(lambda, t, y(1:ns), y(ns + 1:ns + nc), u)
#endif
    if (sides_are_bounds .and. controlmode == 1) u = par(merge(npar, npar - 1, side < 0))
  end subroutine ask_control

  subroutine get_control(t, y, side, u)
    real(kind=8) :: t, y(ns + nc), side, u(m)
    if (mode_one == UNKNOWN .and. abs(side) == 1) call compare_modes(t, y, side)
    call ask_control(t, y, merge(0d0, side, mode_one == ANOTHER .and. abs(side) == 1), u)
  end subroutine get_control

  ! Where mode 0 does not give this side's control, a switching is near or the control is smooth.
  ! Two points just before and after tell which, and pass over a dead band around psi = 0.
  subroutine compare_modes(t, y, side)
    real(kind=8), parameter :: MOMENT = 1d-7  ! of the interval
    real(kind=8) :: t, y(ns + nc), side, u(m), f(rates), h, sides(2)
    if (standard_side(t, y, side) == side) return
    call ask_control(t, y, side, u)
    call Dynamics(rates, lambda, t, y(1:ns), y(ns + 1:ns + nc), u, f)
    h = MOMENT*(tf - t0)
    sides(1) = standard_side(t - h, y - h*f(1:ns + nc), side)
    sides(2) = standard_side(t + h, y + h*f(1:ns + nc), side)
    if (all(sides == 0)) mode_one = ANOTHER
    if (product(sides) < 0) mode_one = HELD_SIDE
  end subroutine compare_modes

  ! The side whose control mode 0 gives, with the likely one tried first; or 0 for neither.
  real(kind=8) function standard_side(t, y, likely)
    real(kind=8), parameter :: ROUNDING = 1d-9
    real(kind=8) :: t, y(ns + nc), likely, standard(m), bang(m)
    integer :: trial
    call ask_control(t, y, 0d0, standard)
    standard_side = likely
    do trial = 1, 2
      call ask_control(t, y, standard_side, bang)
      if (.not. any(abs(standard - bang) > ROUNDING*maxval(abs(standard) + abs(bang)))) return
      standard_side = -standard_side
    end do
    standard_side = 0
  end function standard_side

  ROUTINE(flow, 'shoot_flow')
    call get_control(t, y, a(1), held)
    call Dynamics(rates, lambda, t, y(1:ns), y(ns + 1:ns + nc), held(1:m), out(1:rates))
  end function flow

  ROUTINE(given, 'shoot_dynamics')
    call Dynamics(rates, lambda, t, y(1:ns), y(ns + 1:ns + nc), a(1:m), out(1:rates))
  end function given

  ROUTINE(standard, 'shoot_control')
    call get_control(t, y, a(1), out)
  end function standard

  ROUTINE(singular, 'shoot_singular_control')
    call get_control(t, y, 2d0, out)
  end function singular

  ROUTINE(switching, 'shoot_switch')
#if SWITCH_ARGUMENTS == 5
    call Switch(lambda, t, y(1:ns), y(ns + 1:ns + nc), out(1))
#elif SWITCH_ARGUMENTS == 4
    call Switch(lambda, y(1:ns), y(ns + 1:ns + nc), out(1))
#else
    call get_control(t, y, 0d0, held)
    out(1) = psi(1)
#endif
  end function switching

  ROUTINE(switching_rate, 'shoot_switch_dot')
#if SWITCHDOT_ARGUMENTS == 5
    call SwitchDot(lambda, t, y(1:ns), y(ns + 1:ns + nc), out(1))
#elif SWITCHDOT_ARGUMENTS == 4
    call SwitchDot(lambda, y(1:ns), y(ns + 1:ns + nc), out(1))
#else
    call get_control(t, y, 0d0, held)
    out(1) = psi(2)
#endif
  end function switching_rate

#if BOUNDARY_ARGUMENTS
  ROUTINE(conditions, 'shoot_boundary')
    out(1:unknowns) = transfer(-1_c_int64_t, 0d0)  ! NaN, for any that the routine leaves unset
    call Boundary(lambda, t, y(1:ns), y(ns + 1:ns + nc), out(1:unknowns))
  end function conditions
#endif

#if ADMISSIBLE_ARGUMENTS
  integer(c_int) function admits(lam, z) bind(c, name='shoot_admissible')
    real(c_double), value :: lam
    real(c_double) :: z(n)
    logical :: ok
    call initialise(1, z, lam)
    ok = .true.
    call Admissible(lambda, z, ok)
    admits = merge(1, 0, ok)
  end function admits
#endif

end module shoot_interface_
