package joblog

import "time"

// prefixSize is the length of what starts each physical line of a log with
// timestamps, such as "2026-03-01T10:20:30.123456Z 01O+".
const prefixSize = 32

// stamp is what a prefix says.
type stamp struct {
	seconds int64
	micros  int32
	stream  uint8
	stderr  bool
	known   bool
}

func (s stamp) time() time.Time {
	if !s.known {
		return time.Time{}
	}
	return time.Unix(s.seconds, int64(s.micros)*1000).UTC()
}

// prefixReader remembers the last date and minute, which few lines change.
type prefixReader struct {
	minute     [len(minuteLayout)]byte
	minuteUnix int64
	primed     bool
}

const minuteLayout = "2006-01-02T15:04"

// read reports whether b is a prefix, and whether that marks a continuation.
func (r *prefixReader) read(b []byte) (s stamp, continues, ok bool) {
	if len(b) < prefixSize || b[16] != ':' || b[19] != '.' || b[26] != 'Z' || b[27] != ' ' ||
		b[30] != 'O' && b[30] != 'E' || b[31] != ' ' && b[31] != '+' {
		return stamp{}, false, false
	}
	if minute := [len(minuteLayout)]byte(b); minute != r.minute || !r.primed {
		t, err := time.Parse(minuteLayout, string(minute[:]))
		if err != nil {
			return stamp{}, false, false
		}
		r.minute, r.minuteUnix, r.primed = minute, t.Unix(), true
	}
	second, micros, high, low := decimal(b[17:19]), decimal(b[20:26]), hexDigit(b[28]), hexDigit(b[29])
	if second|micros|high|low < 0 || second > 60 {
		return stamp{}, false, false
	}
	return stamp{r.minuteUnix + int64(second), micros, uint8(high<<4 | low), b[30] == 'E', true}, b[31] == '+', true
}

// decimal is negative for anything but digits.
func decimal(digits []byte) (n int32) {
	for _, c := range digits {
		if c -= '0'; c > 9 {
			return -1
		}
		n = n*10 + int32(c)
	}
	return n
}

func hexDigit(c byte) int32 {
	switch {
	case c >= '0' && c <= '9':
		return int32(c - '0')
	case c >= 'a' && c <= 'f':
		return int32(c-'a') + 10
	}
	return -1
}
