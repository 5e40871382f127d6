package stream

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"sync"
)

// reader is the io.ReadCloser that callers get. Close may interrupt a Read.
type reader struct {
	ctx     context.Context
	cancel  context.CancelCauseFunc
	read    func(context.Context, []byte) (int, error)
	release func()

	mu  sync.Mutex
	err error
}

var errClosed = fmt.Errorf("gitlabci: read: %w", fs.ErrClosed)

// NewReader makes a reader out of a read function, and calls release when reading ends.
// It runs begin first, so that a refusal comes at once and not with the first Read.
func NewReader(ctx context.Context, begin func(context.Context) error, read func(context.Context, []byte) (int, error), release func()) (io.ReadCloser, error) {
	ctx, cancel := context.WithCancelCause(ctx)
	if err := begin(ctx); err != nil {
		cancel(nil)
		return nil, err
	}
	return &reader{ctx: ctx, cancel: cancel, read: read, release: release}, nil
}

// Reader makes the first request, and returns the stream as an io.ReadCloser.
func (s *Stream) Reader(ctx context.Context) (io.ReadCloser, error) {
	return NewReader(ctx, s.connect, s.Read, s.disconnect)
}

func (r *reader) Read(buf []byte) (n int, err error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	for n == 0 && r.err == nil && len(buf) > 0 {
		if n, r.err = r.read(r.ctx, buf); r.err != nil {
			r.release()
		}
	}
	if r.err != nil && errors.Is(context.Cause(r.ctx), errClosed) {
		return 0, errClosed
	}
	if r.err != io.EOF && errors.Is(r.err, io.EOF) {
		r.err = brokenOffError{r.err}
	}
	return n, r.err
}

func (r *reader) WriteTo(w io.Writer) (int64, error) { return Copy(w, r) }

// Copy is io.Copy with eight times the buffer. The system calls that this
// saves cost more than the checksum and the watchdog do.
func Copy(w io.Writer, r io.Reader) (int64, error) {
	// The structs hide ReadFrom and WriteTo, which would not use the buffer.
	return io.CopyBuffer(struct{ io.Writer }{w}, struct{ io.Reader }{r}, make([]byte, 256<<10))
}

// brokenOffError is a failure caused by a connection's EOF. It must not match io.EOF,
// or a caller who tests with errors.Is would take a short file for a whole one.
type brokenOffError struct{ error }

func (b brokenOffError) Is(target error) bool {
	return target == io.ErrUnexpectedEOF || target != io.EOF && errors.Is(b.error, target)
}

func (r *reader) Close() error {
	r.cancel(errClosed)
	r.mu.Lock()
	defer r.mu.Unlock()
	r.err = errClosed
	r.release()
	return nil
}

// Reporting returns r as a reader that calls progress, which may be nil, as bytes arrive.
func Reporting(r io.Reader, total int64, progress func(done, total int64)) io.Reader {
	if progress == nil {
		return r
	}
	progress(0, total)
	return &reportingReader{reader: r, total: total, progress: progress}
}

type reportingReader struct {
	reader      io.Reader
	done, total int64
	progress    func(done, total int64)
}

func (r *reportingReader) Read(p []byte) (int, error) {
	n, err := r.reader.Read(p)
	if n > 0 {
		r.done += int64(n)
		r.progress(r.done, r.total)
	}
	return n, err
}

// CheckingStart returns a body that shows its first bytes to check before anyone reads
// them, and fails if check does. An empty body shows no bytes. check may be nil.
func CheckingStart(body io.ReadCloser, check func(start []byte) error) io.ReadCloser {
	if check == nil {
		return body
	}
	return &startChecker{ReadCloser: body, check: check}
}

type startChecker struct {
	io.ReadCloser
	check func([]byte) error
	rest  io.Reader // nil until the check has run
}

func (c *startChecker) Read(p []byte) (int, error) {
	if c.rest == nil {
		c.rest = c.checkStart()
	}
	return c.rest.Read(p)
}

// checkStart waits for no more bytes than a zip file's signature has, so that a slow
// reply still streams.
func (c *startChecker) checkStart() io.Reader {
	const enough = 4
	start, n := make([]byte, 512), 0
	var err error
	for n < enough && err == nil {
		var more int
		more, err = c.ReadCloser.Read(start[n:])
		n += more
	}
	if n > 0 || err == io.EOF {
		if refusal := c.check(start[:n]); refusal != nil {
			return failedBody{err: refusal}
		}
	}
	if err != nil {
		return io.MultiReader(bytes.NewReader(start[:n]), failedBody{err: err})
	}
	return io.MultiReader(bytes.NewReader(start[:n]), c.ReadCloser)
}
