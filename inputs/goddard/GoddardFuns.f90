! GoddardFuns.py in Fortran, with the costate equations written out.
module SpecFuns
  use ShootDefs
  implicit none
  real(kind=8), parameter :: decay = 500  ! of the air's density, with the altitude
  real(kind=8) :: thrust, flow, drag, weight

contains

  subroutine InitPar(mode, z, lambda)
    integer, intent(in) :: mode
    real(kind=8), intent(in) :: z(n), lambda

    thrust = par(1); flow = par(2)*thrust
    if (homotop == 2) then
      drag = lambda*par(3); weight = 1
    else
      drag = par(3); weight = 1 - lambda
    end if
  end subroutine InitPar

  subroutine Switch(lambda, x, p, psi)
    real(kind=8), intent(in) :: lambda, x(ns), p(nc)
    real(kind=8), intent(out) :: psi

    psi = 1 - flow*p(7) - thrust*norm2(p(4:6))/x(7)
  end subroutine Switch

  subroutine Control(lambda, t, x, p, u)
    real(kind=8), intent(in) :: lambda, t, x(ns), p(nc)
    real(kind=8), intent(out) :: u(m)
    real(kind=8) :: psi, throttle

    call Switch(lambda, x, p, psi)
    if (weight > 0) then
      throttle = min(1d0, max(0d0, -psi/(2*weight)))
    else
      if (switchflag == 0) switchflag = merge(-1, 1, psi < 0)
      throttle = merge(1d0, 0d0, switchflag < 0)
    end if
    u = 0
    if (throttle > 0) u = -throttle*p(4:6)/norm2(p(4:6))
  end subroutine Control

  subroutine Dynamics(dimphi, lambda, t, x, p, u, phi)
    integer, intent(in) :: dimphi
    real(kind=8), intent(in) :: lambda, t, x(ns), p(nc), u(m)
    real(kind=8), intent(out) :: phi(dimphi)
    real(kind=8) :: distance, speed, throttle, braking, along, rates(16)

    associate (r => x(1:3), v => x(4:6), mass => x(7), final_time => x(8), pr => p(1:3), pv => p(4:6))
      distance = norm2(r); speed = norm2(v); throttle = norm2(u); along = dot_product(pv, v)
      braking = drag*exp(-decay*(distance - 1))/mass  ! the drag is -braking |v| v

      rates(1:3) = v
      rates(4:6) = thrust*u/mass - braking*speed*v - r/distance**3
      rates(7:8) = [-flow*throttle, 0d0]
      ! p' = -dH/dx, where H = |u| + weight |u|^2 + p . x'
      rates(9:11) = (pv - 3*dot_product(pv, r)*r/distance**2)/distance**3 &
                    - decay*braking*speed*along*r/distance
      rates(12:14) = braking*speed*pv - pr
      if (speed > 0) rates(12:14) = rates(12:14) + braking*along*v/speed
      rates(15) = (thrust*dot_product(pv, u)/mass - braking*speed*along)/mass

      phi(1:15) = final_time*rates(1:15)
      phi(16) = -(throttle + weight*throttle**2 + dot_product(p(1:7), rates(1:7)))
      if (dimphi > 16) phi(17) = final_time*flow*throttle
    end associate
  end subroutine Dynamics

end module SpecFuns
