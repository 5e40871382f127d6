package stream

import (
	"context"
	"io"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"testing"
	"testing/iotest"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/gitlabci/gitlabci/internal/errs"
)

// seeking serves a log as a server with byte_offset does.
func seeking(log string) Opener {
	return func(ctx context.Context, header http.Header, query url.Values) (*Part, error) {
		offset, _ := strconv.Atoi(query.Get("byte_offset"))
		window := log[min(offset, len(log)):]
		if limit, err := strconv.Atoi(query.Get("byte_limit")); err == nil {
			window = window[:min(limit, len(window))]
		}
		return ok(window)(ctx, header, query)
	}
}

func TestLogFromAnyOffset(t *testing.T) {
	t.Parallel()
	for _, log := range []string{"", "a", "ab", "aaa", content} {
		for offset := range len(log) + 3 {
			for _, server := range []Opener{ok(log), seeking(log)} {
				got, err := readAll(NewLog(server, policy, int64(offset)).Reader(t.Context()))
				require.NoError(t, err)
				assert.Equal(t, log[min(offset, len(log)):], got, "%q from %d", log, offset)
			}
		}
	}
}

func TestLogReadsWhatWasAdded(t *testing.T) {
	alike := strings.Repeat("x", 100)
	refused := withBody(ok("{}"), func(io.Reader) io.Reader { return iotest.ErrReader(errs.Unexpected("no")) })
	type scenario struct {
		first   string
		then    []Opener
		added   string
		end     error
		asked   []string
		rereads bool
	}
	each(t, map[string]scenario{
		"by offset":        {"abc", []Opener{seeking("abcde")}, "de", io.EOF, []string{"byte_offset=2"}, false},
		"on an old server": {"abc", []Opener{ok("abcde")}, "de", io.EOF, []string{"byte_offset=2"}, true},
		"further back":     {"aba", []Opener{seeking("abade")}, "de", io.EOF, []string{"byte_offset=1"}, false},
		"after a cut":      {"abc", []Opener{cutAfter(0, ok("abcde")), seeking("abcde")}, "de", io.EOF, []string{"byte_offset=2", "byte_offset=2"}, false},
		"all bytes alike": {
			alike, []Opener{seeking(alike + "y")}, "y", io.EOF, []string{"byte_limit=2&byte_offset=0", "byte_limit=1&byte_offset=1", "byte_offset=100"}, false,
		},
		"alike, on an old server": {alike, []Opener{ok(alike + "y")}, "y", io.EOF, []string{"byte_limit=2&byte_offset=0"}, true},
		"a probe that fails":      {alike, []Opener{fail(assert.AnError)}, "", assert.AnError, []string{"byte_limit=2&byte_offset=0"}, false},
		"erased":                  {"abc", []Opener{ok("")}, "", ErrShrunk, []string{"byte_offset=2"}, false},
		"past the end":            {"abc", []Opener{fail(ErrPastEnd)}, "", io.EOF, []string{"byte_offset=2"}, false},
		"another log":             {"abc", []Opener{ok("xyz!")}, "", ErrChanged, []string{"byte_offset=2"}, false},
		"another in the middle":   {"abc", []Opener{ok("aXcd")}, "", ErrChanged, []string{"byte_offset=2"}, true},
		"a body that is refused":  {"abc", []Opener{refused}, "", errs.ErrUnexpectedResponse, []string{"byte_offset=2"}, false},
	}, func(t *testing.T, c scenario) {
		server := &script{replies: append([]Opener{ok(c.first)}, c.then...)}
		log := NewLog(server.open, policy, 0)
		readToEnd := func() (text string, _ error) {
			for buf := make([]byte, 7); ; {
				n, err := log.Read(t.Context(), buf)
				if text += string(buf[:n]); err != nil {
					return text, err
				}
			}
		}
		got, err := readToEnd()
		require.Equal(t, io.EOF, err)
		require.Equal(t, c.first, got)

		got, err = readToEnd()
		require.ErrorIs(t, err, c.end)
		assert.False(t, IsCut(err))
		assert.Equal(t, c.added, got)
		assert.Equal(t, c.asked, server.asked[1:])
		assert.Equal(t, c.rereads, log.Rereads())
		assert.EqualValues(t, len(c.first+c.added), log.Offset())
	})
}
