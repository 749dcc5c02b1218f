! FishingFuns.py in Fortran, as a module with Shoot's arguments and all three control modes.
module SpecFuns
  use ShootDefs
  implicit none
  real(kind=8) :: price, cost, growth, capacity, fleet

contains

  subroutine InitPar(mode, z, lambda)
    integer, intent(in) :: mode
    real(kind=8), intent(in) :: z(n), lambda

    if (mode == 0) then
      price = par(1); cost = par(2); growth = par(3); capacity = par(4); fleet = par(5)
    end if
  end subroutine InitPar

  subroutine Switch(lambda, x, p, psi)
    real(kind=8), intent(in) :: lambda, x(ns), p(nc)
    real(kind=8), intent(out) :: psi

    psi = cost/x(1) - price - p(1)
  end subroutine Switch

  subroutine SwitchDot(lambda, x, p, psi)
    real(kind=8), intent(in) :: lambda, x(ns), p(nc)
    real(kind=8), intent(out) :: psi

    psi = growth*(cost/capacity - cost/x(1) + p(1)*(1 - 2*x(1)/capacity))
    if (lambda < 1) psi = psi + (1 - lambda)*cost*fleet*(smooth_effort(lambda, x, p)/x(1))**2
  end subroutine SwitchDot

  real(kind=8) function smooth_effort(lambda, x, p)
    real(kind=8), intent(in) :: lambda, x(ns), p(nc)
    real(kind=8) :: psi

    call Switch(lambda, x, p, psi)
    smooth_effort = min(1d0, max(0d0, psi/(2*(1 - lambda)*(cost/x(1) - price))))
  end function smooth_effort

  subroutine Control(lambda, t, x, p, u)
    real(kind=8), intent(in) :: lambda, t, x(ns), p(nc)
    real(kind=8), intent(out) :: u(m)
    real(kind=8) :: psi, share

    if (controlmode == 2) then
      share = x(1)/capacity
      u(1) = capacity*growth/(2*fleet*(cost/x(1) - p(1))) &
             *(cost/x(1) - cost/capacity - p(1)*(1 - 2*share + 2*share**2))
    else if (lambda < 1) then
      u(1) = smooth_effort(lambda, x, p)
    else
      if (controlmode == 0 .or. switchflag == 0) then
        call Switch(lambda, x, p, psi)
        switchflag = merge(-1, 1, psi < 0)
      end if
      u(1) = merge(1d0, 0d0, switchflag < 0)
    end if
  end subroutine Control

  subroutine Dynamics(dimphi, lambda, t, x, p, u, phi)
    integer, intent(in) :: dimphi
    real(kind=8), intent(in) :: lambda, t, x(ns), p(nc), u(m)
    real(kind=8), intent(out) :: phi(dimphi)

    phi(1) = growth*x(1)*(1 - x(1)/capacity) - fleet*u(1)
    phi(2) = cost*fleet*(u(1) - (1 - lambda)*u(1)**2)/x(1)**2 - p(1)*growth*(1 - 2*x(1)/capacity)
    if (dimphi > 2) phi(3) = (price - cost/x(1))*fleet*u(1)
  end subroutine Dynamics

end module SpecFuns
