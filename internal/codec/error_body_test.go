package codec

import (
	"strings"
	"testing"
	"unicode"
	"unicode/utf8"

	"github.com/stretchr/testify/require"
)

func unredacted(text string) string { return text }

func FuzzErrorBody(f *testing.F) {
	for _, seed := range []string{
		`{"message":{"a":{"b":["c",1,true,null]}}}`, `{"error":"e","error_description":"d","scope":"s"}`, `[[["x"]]]`,
		"<html><title>a\x1b&amp;</title>", "Retry later\n", "\xff",
	} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, body []byte) {
		message, _ := ReadError(body, unredacted)
		require.True(t, utf8.ValidString(message))
		require.False(t, strings.ContainsFunc(message, unicode.IsControl))
		require.LessOrEqual(t, utf8.RuneCountInString(message), maxMessageLength)
	})
}
