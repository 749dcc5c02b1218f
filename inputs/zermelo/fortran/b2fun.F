      SUBROUTINE B2FUN(Y, B2)
      IMPLICIT NONE
#include "pbdef.h"
      DOUBLE PRECISION Y(2*N), B2(N)
      B2(1) = Y(1) - PAR(3)
      B2(2) = Y(2) - PAR(4)
      B2(3) = Y(6) - 1D0
      END
