! OrbitalFuns.py in Fortran, with Shoot's arguments and the costate equations written out.
module SpecFuns
  use ShootDefs
  implicit none
  real(kind=8) :: thrust, beta, mu
  ! Successive calls often share their longitude, so its sine and cosine are kept.
  real(kind=8) :: longitude = huge(1d0), s, c

contains

  subroutine InitPar(mode, z, lambda)
    integer, intent(in) :: mode
    real(kind=8), intent(in) :: z(n), lambda

    if (mode == 0) then
      thrust = par(1)*par(5); beta = par(3); mu = par(4)
      tf = t0 + par(2)*(tf - t0)
    end if
  end subroutine InitPar

  subroutine turn_to(t)
    real(kind=8), intent(in) :: t

    if (t /= longitude) then
      longitude = t; s = sin(t); c = cos(t)
    end if
  end subroutine turn_to

  ! The primer vector, without its factor sqrt(P/mu).
  subroutine primer(t, x, p, v)
    real(kind=8), intent(in) :: t, x(8), p(8)
    real(kind=8), intent(out) :: v(3)
    real(kind=8) :: iw

    call turn_to(t)
    iw = 1/(1 + x(2)*c + x(3)*s)
    v(1) = p(2)*s - p(3)*c
    v(2) = p(2)*c + p(3)*s + (2*x(1)*p(1) + p(2)*(x(2) + c) + p(3)*(x(3) + s))*iw
    v(3) = ((x(4)*s - x(5)*c)*(p(6) + x(2)*p(3) - x(3)*p(2)) &
            + (1 + x(4)**2 + x(5)**2)/2*(p(4)*c + p(5)*s))*iw
  end subroutine primer

  subroutine Switch(lambda, t, x, p, psi)
    real(kind=8), intent(in) :: lambda, t, x(ns), p(nc)
    real(kind=8), intent(out) :: psi
    real(kind=8) :: v(3)

    call primer(t, x, p, v)
    psi = 1 - thrust*beta*p(7) - thrust/x(7)*sqrt(x(1)/mu*sum(v**2))
  end subroutine Switch

  subroutine Control(lambda, t, x, p, u)
    real(kind=8), intent(in) :: lambda, t, x(ns), p(nc)
    real(kind=8), intent(out) :: u(m)
    real(kind=8) :: v(3), length, psi, throttle

    u(1:3) = 0
    if (lambda >= 1 .and. controlmode == 1 .and. switchflag > 0) return
    call primer(t, x, p, v)
    length = sqrt(sum(v**2))
    psi = 1 - thrust*beta*p(7) - thrust/x(7)*sqrt(x(1)/mu)*length
    if (lambda < 1) then
      throttle = min(1d0, max(0d0, (1 - lambda - psi)*(0.5d0/(1 - lambda))))
    else
      if (controlmode == 0 .or. switchflag == 0) switchflag = merge(-1, 1, psi < 0)
      throttle = merge(1d0, 0d0, switchflag < 0)
    end if
    if (length > 0) u(1:3) = -throttle*(v*(1/length))
  end subroutine Control

  subroutine Dynamics(dimphi, lambda, t, x, p, u, phi)
    integer, intent(in) :: dimphi
    real(kind=8), intent(in) :: lambda, t, x(ns), p(nc), u(m)
    real(kind=8), intent(out) :: phi(dimphi)
    real(kind=8) :: k, w, iw, z, half, kepler, r1, r2, q, r, a1, a2, b2, b3, d, g, e, throttle, dt

    call turn_to(t)
    k = sqrt(x(1)/mu); w = 1 + x(2)*c + x(3)*s; iw = 1/w
    z = x(4)*s - x(5)*c; half = (1 + x(4)**2 + x(5)**2)/2; kepler = w*w/(k*x(1))
    r1 = p(2)*s - p(3)*c; r2 = p(2)*c + p(3)*s
    q = p(6) + x(2)*p(3) - x(3)*p(2); r = p(4)*c + p(5)*s
    a1 = thrust*k/x(7)*u(1); a2 = thrust*k/x(7)*u(2); b2 = a2*iw; b3 = thrust*k/x(7)*iw*u(3)
    d = b2*(2*x(1)*p(1) + p(2)*(x(2) + c) + p(3)*(x(3) + s)) + b3*(z*q + half*r)
    g = a1*r1 + a2*r2 + d; e = (2*p(6)*kepler - d)*iw
    throttle = sqrt(sum(u(1:3)**2))
    dt = 1/(kepler + b3*z)

    phi(1) = 2*x(1)*b2*dt
    phi(2) = (a1*s + a2*c + b2*(x(2) + c) - b3*z*x(3))*dt
    phi(3) = (a2*s - a1*c + b2*(x(3) + s) + b3*z*x(2))*dt
    phi(4) = b3*half*c*dt
    phi(5) = b3*half*s*dt
    phi(6) = dt*(1/x(8))
    phi(7) = -beta*thrust*throttle*dt
    phi(8) = 0
    phi(9) = -((g - 3*p(6)*kepler)*(0.5d0/x(1)) + 2*b2*p(1))*dt
    phi(10) = -(e*c + b2*p(2) + b3*z*p(3))*dt
    phi(11) = -(e*s + b2*p(3) - b3*z*p(2))*dt
    phi(12) = -b3*(s*q + x(4)*r)*dt
    phi(13) = -b3*(x(5)*r - c*q)*dt
    phi(14) = -(e*(x(3)*c - x(2)*s) + a1*r2 - (a2 + b2)*r1 &
                + b3*((x(4)*c + x(5)*s)*q + half*(p(5)*c - p(4)*s)))*dt
    phi(15) = g*(1/x(7))*dt
    phi(16) = -(throttle*(lambda + (1 - lambda)*throttle - beta*thrust*p(7)) &
                + p(6)*kepler + g)*phi(6)
    if (dimphi > 16) phi(17) = -phi(7)
  end subroutine Dynamics

end module SpecFuns
