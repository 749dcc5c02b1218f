C     Zermelo's boat, as in ZermeloFuns.py.
#define N 3
#define M 2
#define LPAR 4
      DOUBLE PRECISION PAR(LPAR)
      COMMON /PBDEF/ PAR
