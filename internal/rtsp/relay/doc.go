// Package relay carries an intercepted viewer's messages to the origin that it
// dialled, and back. It writes to the viewer a whole message at a time, so that the
// node can answer on the same connection.
package relay
