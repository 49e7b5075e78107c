// It rains with probability 0.3. The train is late with probability 0.8 if so, and 0.1 if not.
// So q[1] reads 1 with probability 0.31.
OPENQASM 2.0;
include "qelib1.inc";
qreg q[2];
creg late[1];
ry(1.1592794807274085) q[0];
ry(1.4288992721907325) q[1];
cx q[0], q[1];
ry(-0.7853981633974483) q[1];
cx q[0], q[1];
measure q[1] -> late[0];
