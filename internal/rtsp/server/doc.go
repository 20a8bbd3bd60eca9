// Package server speaks RTSP 1.0 to viewers, in the dialects of real players and set-top
// boxes, and turns what they say into Positions for a Handler. One goroutine owns each
// connection, and a bad message costs at most that connection.
package server
