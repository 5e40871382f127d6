package joblog

import (
	"encoding/binary"
	"math/bits"
	"strings"
	"unicode"
	"unicode/utf8"
)

const esc = 0x1b

// escapeState is where the parser stands within an ECMA-48 escape sequence.
type escapeState uint8

const (
	outside      escapeState = iota
	afterEscape              // ESC, and any intermediate bytes
	inParameters             // ESC [
	inString                 // ESC ] and its kin, which run to BEL or ESC \
)

// skip passes over b while the sequence lasts, and returns what is left. A
// control character breaks a sequence off, and is left for the caller.
func (s *escapeState) skip(b []byte) []byte {
	for i, c := range b {
		switch {
		case c == '\n' || c == '\r':
			return b[i:] // a continuation may carry the sequence on
		case *s == inString:
			if c == '\a' || c == esc {
				*s = outside
				return b[i:]
			}
		case c < ' ' || c > '~':
			*s = outside
			return b[i:]
		case *s == inParameters:
			if c >= '@' {
				*s = outside
				return b[i+1:]
			}
		case c == '[':
			*s = inParameters
		case c == ']' || c == 'P' || c == 'X' || c == '^' || c == '_':
			*s = inString
		case c >= '0':
			*s = outside
			return b[i+1:]
		}
	}
	return nil
}

// plainLength counts the bytes before the first C0 control character, and
// reports whether any of them might be DEL or beyond ASCII. It looks at eight
// bytes at a time: this loop is where a large log spends its time.
func plainLength(b []byte) (n int, unusual bool) {
	const ones, highs = 0x0101010101010101, 0x8080808080808080
	var seen uint64
	for ; n+8 <= len(b); n += 8 {
		word := binary.LittleEndian.Uint64(b[n:])
		seen |= word | (word + ones)
		if control := (word - ones*' ') &^ word & highs; control != 0 {
			return n + bits.TrailingZeros64(control)/8, seen&highs != 0
		}
	}
	for ; n < len(b) && b[n] >= ' '; n++ {
		seen |= uint64(b[n]) | uint64(b[n]+1)
	}
	return n, seen&highs != 0
}

// cleanText replaces invalid UTF-8, and drops DEL and the C1 control characters.
func cleanText(text string) string {
	return strings.Map(func(r rune) rune {
		if r != '\t' && unicode.IsControl(r) {
			return -1
		}
		return r
	}, strings.ToValidUTF8(text, string(utf8.RuneError)))
}
