package stream

import (
	"testing"

	"github.com/stretchr/testify/require"
)

func FuzzContentRange(f *testing.F) {
	f.Add("bytes 5-9/10")
	f.Add("bytes 0-/*")
	f.Add("bytes */10")
	f.Fuzz(func(t *testing.T, header string) {
		if start, size, ok := parseContentRange(header); ok {
			require.True(t, start >= 0 && (size == -1 || start < size), "%d %d", start, size)
		}
	})
}
