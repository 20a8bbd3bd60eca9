// Package multicast reads the URLs of multicast groups, and joins them.
package multicast
