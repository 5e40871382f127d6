package transport

import (
	"compress/gzip"
	"io"
	"net/http"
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
	var err error
	// net/http leaves gzip alone when Accept-Encoding was not its own idea.
	if strings.EqualFold(resp.Header.Get("Content-Encoding"), "gzip") && resp.ContentLength != 0 {
		body, err = gzip.NewReader(body)
	}
	if !a.reply.OK() {
		// The status is the answer; whatever part of the body came only explains it.
		if err == nil {
			_ = buf.fill(body, maxErrorBody, resp.ContentLength)
		}
		return nil
	}

	limit := a.transport.MaxBodySize
	if err == nil && resp.ContentLength <= limit {
		err = buf.fill(body, limit+1, resp.ContentLength)
	}
	switch {
	case IsNetworkFault(err):
		return err
	case err != nil:
		return a.describe(err)
	case resp.ContentLength > limit || int64(len(buf.data)) > limit:
		return Errorf(a.req.Method, a.reply.URL, "%w: the reply is over %d bytes; WithMaxResponseSize raises the limit",
			errs.ErrTooLarge, limit)
	}
	return nil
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
