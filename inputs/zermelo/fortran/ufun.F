      SUBROUTINE UFUN(T, X, P, U)
      IMPLICIT NONE
#include "pbdef.h"
      DOUBLE PRECISION T, X(N), P(N), U(M), LENGTH
      LENGTH = SQRT(P(1)**2 + P(2)**2)
      U(1) = -P(1)/LENGTH
      U(2) = -P(2)/LENGTH
      END
