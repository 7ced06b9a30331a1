/* The functions that Python calls. `_core.pyi` describes them. */
#ifndef STROBOSCOPE_CALLS_H
#define STROBOSCOPE_CALLS_H

#include "arguments.h"

PyObject *run_steps(PyObject *module, PyObject *arguments);
PyObject *solve_all_stages(PyObject *module, PyObject *arguments);
PyObject *follow_tangents(PyObject *module, PyObject *arguments);
PyObject *resample_nodes(PyObject *module, PyObject *arguments);
PyObject *march_run(PyObject *module, PyObject *arguments);
PyObject *orbit_solver(PyObject *module, PyObject *arguments);
PyObject *solve_orbit(PyObject *module, PyObject *arguments);
PyObject *combine(PyObject *module, PyObject *arguments);
PyObject *products(PyObject *module, PyObject *arguments);
PyObject *by_columns(PyObject *module, PyObject *arguments);
PyObject *survey(PyObject *module, PyObject *list);
PyObject *separation(PyObject *module, PyObject *arguments);
PyObject *all_eigenvalues(PyObject *module, PyObject *arguments);

#endif
