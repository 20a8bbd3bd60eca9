// Package ntp converts the timestamps of RTCP sender reports (RFC 3550 section 4):
// seconds since 1900, with 32 bits on each side of the point.
package ntp

import "time"

const epochGap = 2208988800 // seconds from 1900 to 1970

// Of returns the timestamp of t.
func Of(t time.Time) uint64 {
	return uint64(t.Unix()+epochGap)<<32 | uint64(t.Nanosecond())<<32/uint64(time.Second)
}

// Time returns what a timestamp stands for, between 1970 and 2106. The seconds
// wrap in 2036.
func Time(stamp uint64) time.Time {
	return time.Unix(int64(uint32(stamp>>32)-epochGap), int64(uint64(uint32(stamp))*uint64(time.Second)>>32))
}
