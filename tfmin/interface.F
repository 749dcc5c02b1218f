C     Calls ffun, ufun and b2fun in the form of shoot/integrators/rhs.pxd. The
C     costate rates are central differences of order 6 of p . f, with
C     the control held fixed.

      SUBROUTINE TFMIN_SIZES(SIZES_) BIND(C, NAME='tfmin_sizes')
      IMPLICIT NONE
#include "pbdef.h"
      INTEGER(4) SIZES_(3)
      SIZES_(1) = N
      SIZES_(2) = M
      SIZES_(3) = LPAR
      END

      SUBROUTINE TFMIN_SETUP(PAR_, START_) BIND(C, NAME='tfmin_setup')
      IMPLICIT NONE
#include "pbdef.h"
      REAL(8) PAR_(*), START_(*), KEPT_(1002), SIZE_(1000)
      COMMON /TFMIN_KEPT/ KEPT_, SIZE_
      PAR(1:LPAR) = PAR_(1:LPAR)
      KEPT_(1:N+2) = START_(1:N+2)
      SIZE_(1:N) = START_(N+3:2*N+2)
      END

      SUBROUTINE TFMIN_FINISH() BIND(C, NAME='tfmin_finish')
      FLUSH(6)
      END

      INTEGER(4) FUNCTION TFMIN_PREPARE(CONTEXT_, C_, T_, Y_, A_, OUT_)
     &  BIND(C, NAME='tfmin_prepare')
      IMPLICIT NONE
#include "pbdef.h"
      REAL(8), VALUE :: T_
      REAL(8) CONTEXT_, C_(*), Y_(*), A_(*), OUT_(*)
      REAL(8) KEPT_(1002), SIZE_(1000)
      COMMON /TFMIN_KEPT/ KEPT_, SIZE_
      OUT_(1) = T_
      OUT_(2:N+3) = KEPT_(1:N+2)
      TFMIN_PREPARE = 0
      END

      INTEGER(4) FUNCTION TFMIN_CONTROL(CONTEXT_, C_, T_, Y_, A_, OUT_)
     &  BIND(C, NAME='tfmin_control')
      IMPLICIT NONE
#include "pbdef.h"
      REAL(8), VALUE :: T_
      REAL(8) CONTEXT_, C_(*), Y_(*), A_(*), OUT_(*)
      CALL UFUN(T_, Y_, Y_(N+1), OUT_)
      TFMIN_CONTROL = 0
      END

      INTEGER(4) FUNCTION TFMIN_BOUNDARY(CONTEXT_, C_, T_, Y_, A_, OUT_)
     &  BIND(C, NAME='tfmin_boundary')
      IMPLICIT NONE
      REAL(8), VALUE :: T_
      REAL(8) CONTEXT_, C_(*), Y_(*), A_(*), OUT_(*)
      CALL B2FUN(Y_, OUT_)
      TFMIN_BOUNDARY = 0
      END

      INTEGER(4) FUNCTION TFMIN_FLOW(CONTEXT_, C_, T_, Y_, A_, OUT_)
     &  BIND(C, NAME='tfmin_flow')
      IMPLICIT NONE
#include "pbdef.h"
      REAL(8), VALUE :: T_
      REAL(8) CONTEXT_, C_(*), Y_(*), A_(*), OUT_(*)
      REAL(8) KEPT_(1002), SIZE_(1000)
      COMMON /TFMIN_KEPT/ KEPT_, SIZE_
      REAL(8) X_(N), U_(M), UP_(N), DOWN_(N), D_(3), H_, SLOPE_
      INTEGER I_, J_, TRY_
      CALL UFUN(T_, Y_, Y_(N+1), U_)
      X_ = Y_(1:N)
      CALL FFUN(T_, X_, U_, OUT_)
      DO I_ = 1, N
C       The step follows the size of the state. It shrinks where the
C       orders 4 and 6 disagree, as for an angle that has grown large.
        H_ = 2D0**(EXPONENT(MAX(ABS(Y_(I_)), SIZE_(I_))) - 10)
        DO TRY_ = 1, 6
          DO J_ = 1, 3
            X_(I_) = Y_(I_) + J_*H_
            CALL FFUN(T_, X_, U_, UP_)
            X_(I_) = Y_(I_) - J_*H_
            CALL FFUN(T_, X_, U_, DOWN_)
            D_(J_) = SUM(Y_(N+1:2*N)*(UP_ - DOWN_))
          END DO
          SLOPE_ = (45*D_(1) - 9*D_(2) + D_(3))/(60*H_)
          IF (ABS(5*D_(1) - 4*D_(2) + D_(3)) .LE. 1D-8*ABS(D_(1))
     &        + 1D-13*SUM(ABS(Y_(N+1:2*N)*UP_))) EXIT
          H_ = H_/4
        END DO
        X_(I_) = Y_(I_)
        OUT_(N+I_) = -SLOPE_
      END DO
      TFMIN_FLOW = 0
      END
