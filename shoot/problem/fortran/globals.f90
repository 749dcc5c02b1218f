! The globals that problem files may use, under the module names of both packages.
module shoot_globals_
  implicit none
  integer :: n, ns, nc, m, dimpsi, homotop, npar
  integer :: outputfid = 6, controlmode = 0, switchflag = 0
  real(kind=8), allocatable :: par(:), ci(:), ci0(:), cf(:), cf0(:)
  real(kind=8) :: t0, tf, tf0
end module shoot_globals_
