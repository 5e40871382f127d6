package transport

import (
	"compress/gzip"
	"io"
	"net/http"
	"regexp"
	"strings"
	"sync"

	"github.com/gitlabci/gitlabci/internal/errs"
)

const (
	maxErrorBody = 64 << 10
	// A buffer that one huge reply has grown is not worth keeping.
	maxPooledBuffer = 2 << 20
	// A Content-Length is believed only this far until the bytes come.
	maxPreallocation = 64 << 20
)

// readBody reads a reply that is not a stream into buf.
func (a *attempt) readBody(buf *buffer, resp *http.Response, body io.Reader) error {
	if a.req.Method == http.MethodHead {
		return nil
	}
	if !a.reply.OK() {
		// The status is the answer; whatever part of the body came only explains it.
		_ = buf.fill(body, maxErrorBody, resp.ContentLength)
		return nil
	}
	limit := a.transport.MaxBodySize
	if resp.ContentLength <= limit {
		if err := buf.fill(body, limit+1, resp.ContentLength); err != nil {
			return err
		}
	}
	if resp.ContentLength > limit || int64(len(buf.data)) > limit {
		return Errorf(a.req.Method, a.reply.URL, "%w: the reply is over %d bytes; WithMaxResponseSize raises the limit",
			errs.ErrTooLarge, limit)
	}
	return nil
}

// unreadableCoding matches an Accept-Encoding that invites more than gzip.
var unreadableCoding = regexp.MustCompile(`(?i)br|deflate|zstd|compress|\*`)

// isGzipped reports a body that net/http has left compressed, as it does when
// Accept-Encoding was not its own idea.
func isGzipped(resp *http.Response) bool {
	return strings.EqualFold(resp.Header.Get("Content-Encoding"), "gzip") && resp.ContentLength != 0
}

// askedForGzip reports whether a caller's transport has put gzip into the request.
func askedForGzip(resp *http.Response) bool {
	return resp.Request != nil && strings.Contains(resp.Request.Header.Get("Accept-Encoding"), "gzip")
}

// gunzip returns resp as net/http would have, had gzip been its own idea.
func gunzip(resp *http.Response) *http.Response {
	plain := *resp
	plain.Body, plain.ContentLength, plain.Uncompressed = &gunzipped{ReadCloser: resp.Body}, -1, true
	return &plain
}

// gunzipped unpacks a body, and touches it only when it is read.
type gunzipped struct {
	io.ReadCloser
	plain *gzip.Reader
}

func (g *gunzipped) Read(p []byte) (n int, err error) {
	if g.plain == nil {
		if g.plain, err = gzip.NewReader(g.ReadCloser); err != nil {
			return 0, err
		}
	}
	return g.plain.Read(p)
}

type buffer struct{ data []byte }

var buffers = sync.Pool{New: func() any { return new(buffer) }}

func getBuffer() *buffer { return buffers.Get().(*buffer) }

func (b *buffer) release() {
	if cap(b.data) <= maxPooledBuffer {
		b.data = b.data[:0]
		buffers.Put(b)
	}
}

// fill reads r to its end, or to limit bytes. Unlike bytes.Buffer it never
// allocates past the limit.
func (b *buffer) fill(r io.Reader, limit, sizeHint int64) error {
	for int64(len(b.data)) < limit {
		if len(b.data) == cap(b.data) {
			size := max(2*int64(cap(b.data)), min(sizeHint+1, maxPreallocation), 4096)
			if size > limit/4*3 {
				size = limit // Otherwise the last few bytes would cost one more copy of it all.
			}
			b.data = append(make([]byte, 0, size), b.data...)
		}
		n, err := r.Read(b.data[len(b.data):min(int64(cap(b.data)), limit)])
		b.data = b.data[:len(b.data)+n]
		if err == io.EOF {
			return nil
		} else if err != nil {
			return err
		}
	}
	return nil
}
