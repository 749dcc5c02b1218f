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

C     The rest of in.dat, in its order, for the globals that the headers
C     have.
      SUBROUTINE TFMIN_INIT(READ_) BIND(C, NAME='tfmin_init')
      IMPLICIT NONE
#include "pbdef.h"
#if SETS_ALGODEF
#include "algodef.h"
#endif
      REAL(8) READ_(*)
#if SETS_ZI
      ZI(1:N) = READ_(1:N)
#endif
#if SETS_FREE0
      FREE0(1:N) = NINT(READ_(N+1:2*N))
#endif
#if SETS_Y0
      Y0(1:2*N) = READ_(2*N+1:4*N)
#endif
#if SETS_T0
      T0 = READ_(4*N+1)
#endif
#if SETS_TF
      TF = READ_(4*N+2)
#endif
#if SETS_NIT
      NIT = NINT(READ_(4*N+3))
#endif
#if SETS_SCALE
      SCALE(1:2*N) = READ_(4*N+4:6*N+3)
#endif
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

      INTEGER(4) FUNCTION TFMIN_RATES(CONTEXT_, C_, T_, Y_, A_, OUT_)
     &  BIND(C, NAME='tfmin_rates')
      IMPLICIT NONE
#include "pbdef.h"
      REAL(8), VALUE :: T_
      REAL(8) CONTEXT_, C_(*), Y_(*), A_(*), OUT_(*), X_(N), U_(M)
      X_ = Y_(1:N)
      U_ = A_(1:M)
      CALL FFUN(T_, X_, U_, OUT_)
      TFMIN_RATES = 0
      END

      INTEGER(4) FUNCTION TFMIN_FLOW(CONTEXT_, C_, T_, Y_, A_, OUT_)
     &  BIND(C, NAME='tfmin_flow')
      IMPLICIT NONE
#include "pbdef.h"
      REAL(8), VALUE :: T_
      REAL(8) CONTEXT_, C_(*), Y_(*), A_(*), OUT_(*)
      REAL(8) KEPT_(1002), SIZE_(1000)
      COMMON /TFMIN_KEPT/ KEPT_, SIZE_
C     Steps, as shares of a state's size: the first, and that of a probe
C     for features which the first would skip.
      REAL(8), PARAMETER :: LONG_ = 2D0**(-10), SHORT_ = 2D0**(-30)
C     A state below this size may be small by chance, not by its unit.
      REAL(8), PARAMETER :: TINY_ = 1D-3
      REAL(8) X_(N), U_(M), UP_(N), DOWN_(N), UNIT_(N), SLOPES_(N)
      REAL(8) PROBE_(N), H_, TERMS_, ROUNDING_, SLOPE_, NEAR_
      REAL(8) BEND_, HIDDEN_
      LOGICAL SKIPPED_, DROWNED_
      INTEGER I_, TRY_
      CALL UFUN(T_, Y_, Y_(N+1), U_)
      X_ = Y_(1:N)
      CALL FFUN(T_, X_, U_, OUT_)
      TERMS_ = SUM(ABS(Y_(N+1:2*N)*OUT_(1:N)))
      ROUNDING_ = 0
      DO I_ = 1, N
C       The step shrinks where the orders 4 and 6 disagree, as for an
C       angle that has grown large.
        UNIT_(I_) = 2D0**EXPONENT(MAX(ABS(Y_(I_)), SIZE_(I_)))
        DO TRY_ = 0, 5
          H_ = LONG_*UNIT_(I_)/4**TRY_
          IF (SETTLES_(H_, TRY_ .EQ. 0 .AND. UNIT_(I_) .GE. TINY_)) EXIT
        END DO
        ROUNDING_ = ROUNDING_ + HIDDEN_
        SLOPES_(I_) = SLOPE_
        PROBE_(I_) = SHORT_*UNIT_(I_)*(1 + MOD(5*I_, 16)/16D0)
      END DO

      X_ = Y_(1:N) + PROBE_
      CALL FFUN(T_, X_, U_, UP_)
      X_ = Y_(1:N) - PROBE_
      CALL FFUN(T_, X_, U_, DOWN_)
      X_ = Y_(1:N)
      ROUNDING_ = ROUNDING_ + 4D-15*(TERMS_ + SUM(ABS(SLOPES_*X_)))
      SKIPPED_ = .NOT. ABS(SUM(Y_(N+1:2*N)*(UP_ - DOWN_)
     &  - 2*SLOPES_*PROBE_))
     &  .LE. 1D-5*SUM(ABS(SLOPES_*PROBE_)) + ROUNDING_

C     Then the longest step counts that agrees with the state's probe.
      DO I_ = 1, N
        DROWNED_ = UNIT_(I_) .LT. TINY_
        IF (.NOT. (SKIPPED_ .OR. DROWNED_)) CYCLE
        NEAR_ = CHANGE_(PROBE_(I_))
        H_ = LONG_*MERGE(1D0, UNIT_(I_), DROWNED_)
        DO WHILE (H_ .GE. SHORT_*UNIT_(I_)/16)
          IF (SETTLES_(H_, H_ .EQ. LONG_)) THEN
            IF (ABS(2*SLOPE_*PROBE_(I_) - NEAR_)
     &          .LE. 1D-3*ABS(NEAR_) + ROUNDING_ + HIDDEN_) THEN
              SLOPES_(I_) = SLOPE_
              EXIT
            END IF
          END IF
          H_ = H_/4
        END DO
      END DO
      OUT_(N+1:2*N) = -SLOPES_
      TFMIN_FLOW = 0

      CONTAINS

C     The change of p . f across a step to each side, in state I_.
      REAL(8) FUNCTION CHANGE_(STEP_)
      REAL(8) STEP_
      X_(I_) = Y_(I_) + STEP_
      CALL FFUN(T_, X_, U_, UP_)
      X_(I_) = Y_(I_) - STEP_
      CALL FFUN(T_, X_, U_, DOWN_)
      X_(I_) = Y_(I_)
      CHANGE_ = SUM(Y_(N+1:2*N)*(UP_ - DOWN_))
      END FUNCTION

C     Whether the orders 4 and 6 agree at this step. Sets SLOPE_. At a
C     first step, the bend tells the rounding HIDDEN_ of terms that
C     cancel near zero, as in 1 - cos(x).
      LOGICAL FUNCTION SETTLES_(STEP_, FIRST_)
      LOGICAL FIRST_
      REAL(8) STEP_, D_(3)
      INTEGER J_
      DO J_ = 1, 3
        D_(J_) = CHANGE_(J_*STEP_)
      END DO
      HIDDEN_ = 0
      IF (FIRST_ .AND. ABS(Y_(I_)) .LT. 1) THEN
        BEND_ = SUM(ABS(Y_(N+1:2*N)*(UP_ + DOWN_ - 2*OUT_(1:N))))
        HIDDEN_ = 2D-15*BEND_/(3*STEP_)**2
      END IF
      SLOPE_ = (45*D_(1) - 9*D_(2) + D_(3))/(60*STEP_)
      SETTLES_ = ABS(5*D_(1) - 4*D_(2) + D_(3))
     &  .LE. 1D-8*ABS(D_(1)) + 1D-13*TERMS_ + HIDDEN_
      END FUNCTION
      END
