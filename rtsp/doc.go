// Package rtsp speaks RTSP 1.0 to viewers and to sources, in the dialects that
// real players, set-top boxes and origins use. It knows nothing of the cache.
//
// A Server turns whatever viewers say into Positions for a Handler. A Source
// opens a Feed from upstream. One goroutine owns each connection, and a bad
// message costs at most that connection.
//
// The work is done by the packages under internal/rtsp, which are free to change.
// This one puts types that do not change in front of them. They are not aliases,
// because apidiff cannot follow a type into another package.
package rtsp
