// Package wire holds what RTSP's server, client and relay share: messages, ranges,
// transports, descriptions and errors. It has no connection and no state. Its readers
// take what real devices write, and no text can break out of a line that it writes.
package wire
