package joblog

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"io"
	"unicode/utf16"
	"unicode/utf8"
)

// input is a window on the log. It never waits for a byte that it does not
// need, since a live log may have no more for minutes.
type input struct {
	r    io.Reader
	buf  []byte
	rest []byte // the part of buf that is unread
	err  error
}

func newInput(r io.Reader) *input {
	in := &input{r: r, buf: make([]byte, 64<<10)}
	var order binary.ByteOrder
	switch {
	case in.skip("\xef\xbb\xbf"):
		return in
	case in.skip("\xff\xfe"):
		order = binary.LittleEndian
	case in.skip("\xfe\xff"):
		order = binary.BigEndian
	default:
		return in
	}
	return &input{r: &utf16Reader{units: bufio.NewReader(in), order: order}, buf: make([]byte, len(in.buf))}
}

// more adds to rest, and reports whether it could.
func (in *input) more() bool {
	kept := copy(in.buf, in.rest)
	in.rest = in.buf[:kept]
	for empty := 0; in.err == nil; empty++ {
		var n int
		n, in.err = in.r.Read(in.buf[kept:])
		if n > 0 {
			in.rest = in.buf[:kept+n]
			return true
		}
		if in.err == nil && empty == 100 {
			in.err = io.ErrNoProgress
		}
	}
	return false
}

func (in *input) hasMore() bool { return len(in.rest) > 0 || in.more() }

// startsWith reports whether text comes next.
func (in *input) startsWith(text string) bool {
	for len(in.rest) < len(text) && string(in.rest) == text[:len(in.rest)] && in.more() {
		continue
	}
	return len(in.rest) >= len(text) && string(in.rest[:len(text)]) == text
}

func (in *input) skip(text string) bool {
	found := in.startsWith(text)
	if found {
		in.rest = in.rest[len(text):]
	}
	return found
}

// peekLine returns the next n bytes, or fewer if the line or the log ends first.
func (in *input) peekLine(n int) []byte {
	for len(in.rest) < n && bytes.IndexByte(in.rest, '\n') < 0 && in.more() {
		continue
	}
	return in.rest[:min(n, len(in.rest))]
}

func (in *input) Read(p []byte) (int, error) {
	if !in.hasMore() {
		return 0, in.err
	}
	n := copy(p, in.rest)
	in.rest = in.rest[n:]
	return n, nil
}

// utf16Reader turns what Windows PowerShell's > writes into UTF-8.
type utf16Reader struct {
	units *bufio.Reader
	order binary.ByteOrder
}

func (u *utf16Reader) Read(p []byte) (n int, err error) {
	for len(p)-n >= utf8.UTFMax && (n == 0 || u.units.Buffered() >= 2) {
		unit, err := u.units.Peek(2)
		r, size := utf8.RuneError, len(unit)
		switch size {
		case 0:
			return n, err
		case 2:
			r = rune(u.order.Uint16(unit))
		}
		if utf16.IsSurrogate(r) {
			if pair, _ := u.units.Peek(4); len(pair) == 4 {
				if r = utf16.DecodeRune(r, rune(u.order.Uint16(pair[2:]))); r != utf8.RuneError {
					size = 4
				}
			}
		}
		_, _ = u.units.Discard(size)
		n += utf8.EncodeRune(p[n:], r)
	}
	return n, nil
}
