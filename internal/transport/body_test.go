package transport

import (
	"compress/gzip"
	"io"
	"net/http"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/gitlabci/gitlabci/internal/errs"
)

func gzipped(text string) string {
	var packed strings.Builder
	w := gzip.NewWriter(&packed)
	must(io.WriteString(w, text))
	_ = w.Close()
	return packed.String()
}

// obeying is a proxy that compresses as it is asked to.
func obeying(text string) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		switch offer := r.Header.Get("Accept-Encoding"); {
		case strings.Contains(offer, "br"):
			reply(200, "\x0b\x02\x80", "Content-Encoding", "br")(w, r)
		case strings.Contains(offer, "gzip"):
			reply(200, gzipped(text), "Content-Encoding", "gzip")(w, r)
		default:
			reply(200, text)(w, r)
		}
	}
}

func TestCallerGetsPlainBytesWhoeverAsksForCompression(t *testing.T) {
	t.Parallel()
	server := listen(t, false, obeying("plain"))
	for _, r := range []Request{read, download} {
		for _, offer := range []string{"gzip", "gzip, deflate, br", "identity"} {
			via := newTransport(server.URL, server.pool())
			via.Header.Set("Accept-Encoding", offer)
			assert.Equal(t, "plain", must(do(t.Context(), via, r)), offer)
		}
		assert.Equal(t, "plain", must(do(t.Context(), newTransport(server.URL, setting("Accept-Encoding", "gzip", server.pool())), r)))
	}
}

func TestFileThatIsStoredCompressedStaysSo(t *testing.T) {
	t.Parallel()
	via := newTransport(gitlab, mock(reply(200, gzipped("report"), "Content-Encoding", "gzip")))
	via.Header.Set("Accept-Encoding", "gzip")
	assert.Equal(t, gzipped("report"), must(do(t.Context(), via, download)))
}

func TestBrokenGzipIsANetworkFault(t *testing.T) {
	t.Parallel()
	for _, body := range []string{"this is not gzip", gzipped("plain")[:15]} {
		_, err := do(t.Context(), newTransport(gitlab, mock(reply(201, body, "Content-Encoding", "gzip"))), create)
		assert.True(t, IsNetworkFault(err), err)
		assert.ErrorIs(t, err, errs.ErrOutcomeUnknown)
	}
}

func TestLimitOnTheSizeOfAReply(t *testing.T) {
	t.Parallel()
	const limit = 10_000
	for _, size := range []int{limit, limit + 1} {
		text := strings.Repeat("x", size)
		for _, handler := range []http.HandlerFunc{
			reply(200, text), reply(200, text, "Content-Length", strconv.Itoa(size)), reply(200, gzipped(text), "Content-Encoding", "gzip"),
		} {
			via := newTransport(gitlab, mock(handler))
			via.MaxBodySize = limit
			if body, err := do(t.Context(), via, read); size > limit {
				assert.ErrorIs(t, err, errs.ErrTooLarge)
			} else {
				assert.Equal(t, text, body)
			}
			assert.NoError(t, errOf(do(t.Context(), via, download)))
			assert.NoError(t, errOf(do(t.Context(), via, Request{Method: "HEAD", Effect: Read})))
		}
	}

	body, err := do(t.Context(), newTransport(gitlab, mock(reply(400, strings.Repeat("x", 1<<20)))), read)
	require.ErrorIs(t, err, statusError(400))
	assert.Len(t, body, maxErrorBody)
}
