// Package rawconn reads and writes a TCP connection without telling Go's scheduler of each system call.
//
// Such a call never blocks, as the socket is non-blocking. But it can take longer than the 20 µs after
// which the scheduler hands the processor to another thread, and on a busy machine those
// hand-overs, and the watching for them, took a sixth of the daemon's time.
package rawconn
