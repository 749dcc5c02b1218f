cdef double* allocate(list storage, Py_ssize_t count) except NULL
cdef double* numbers_of(array, Py_ssize_t least, bint writable=*) except NULL
cdef double* keep(list storage, values) except NULL
cdef int* keep_integers(list storage, values) except NULL
cdef int fill(double* out, values, int most) except -1
cdef object to_array(const double* values, Py_ssize_t count)
