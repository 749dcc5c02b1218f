! DemoFuns.py in Fortran, as bare subroutines with Simplicial's arguments.

subroutine InitPar(mode, lambda)
  implicit none
  integer, intent(in) :: mode
  real(kind=8), intent(in) :: lambda

  if (mode == 1 .and. homotop == 2) cf(1) = cf0(1) - lambda
end subroutine InitPar

subroutine Control(lambda, t, x, p, u, psi)
  implicit none
  real(kind=8), intent(in) :: lambda, t, x(ns), p(nc)
  real(kind=8), intent(out) :: u(m), psi(dimpsi)
  real(kind=8) :: throttle

  psi(1) = 1 - abs(p(2))
  if (homotop == 1 .and. lambda < 1) then
    throttle = min(1d0, max(0d0, (abs(p(2)) - lambda)/(2*(1 - lambda))))
  else if (switchflag /= 0) then  ! switching detection holds the side
    throttle = merge(1d0, 0d0, switchflag < 0)
  else
    throttle = merge(1d0, 0d0, psi(1) < 0)
  end if
  u(1) = -sign(throttle, p(2))
end subroutine Control

subroutine Dynamics(dimphi, lambda, t, x, p, u, phi)
  implicit none
  integer, intent(in) :: dimphi
  real(kind=8), intent(in) :: lambda, t, x(ns), p(nc), u(m)
  real(kind=8), intent(out) :: phi(dimphi)
  real(kind=8) :: smoothing

  smoothing = merge(1 - lambda, 0d0, homotop == 1)
  phi(1:4) = [x(2), u(1), 0d0, -p(1)]
  if (dimphi > 4) phi(5) = (1 - smoothing)*abs(u(1)) + smoothing*u(1)**2
end subroutine Dynamics
