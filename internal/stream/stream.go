// Package stream reads a file or a log to its end across replies that break off.
// It delivers each byte once, and never ends a short file with io.EOF.
package stream

import (
	"context"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"net/http"
	"net/url"

	"github.com/gitlabci/gitlabci/internal/errs"
	"github.com/gitlabci/gitlabci/internal/transport"
)

var (
	// ErrChanged means that the bytes already read belong to another version of the file.
	ErrChanged = errs.New(errs.ErrUnexpectedResponse, "the file changed while it was being read")
	// ErrShrunk is the kind of ErrChanged in which the file has become shorter.
	ErrShrunk = fmt.Errorf("%w: it is shorter now", ErrChanged)
	// ErrPastEnd is how an Opener reports the status 416.
	ErrPastEnd = errors.New("the range lies past the end")
)

// An Opener requests the file, with these headers and query parameters added,
// and returns the reply's body unread.
type Opener func(ctx context.Context, header http.Header, query url.Values) (*Part, error)

// Part is the piece of a file that one reply holds.
type Part struct {
	io.ReadCloser
	Status int
	Header http.Header
	// Length is -1 when unknown.
	Length int64
	// Unframed is set when only the end of the connection marks the end of the body.
	Unframed bool

	start    int64 // the offset of its first byte
	fileSize int64 // 0 or less when unknown
}

// emptyPart says that the file has nothing from start on.
func emptyPart(start int64) *Part { return &Part{ReadCloser: http.NoBody, start: start} }

// A source returns a part that starts at or before offset. If a reply breaks
// off while the source reads in it, the error is a cutError.
type source interface {
	open(ctx context.Context, offset int64) (*Part, error)
	// noteRead is told of the bytes that reach the caller.
	noteRead(offset int64, data []byte)
}

// cutError marks a reply that broke off.
type cutError struct{ error }

func (e cutError) Unwrap() error { return e.error }

// IsCut reports whether err is a reply that broke off, so that a later one may do better.
func IsCut(err error) bool {
	_, cut := errors.AsType[cutError](err)
	return cut
}

// Stream reads a file to its end, over as many replies as that takes.
type Stream struct {
	source source
	policy transport.Policy

	part     *Part
	partPos  int64 // the offset of part's next byte
	pos      int64 // the offset of the caller's next byte
	atLeast  int64 // the file is known to be this long
	advanced bool  // part has given the caller something
	failures int   // counted since the last new byte

	// sum is the checksum of the bytes that the caller has had. rereadSum is that of
	// the same bytes in a later part. They compare only if both began at byte 0.
	sum, rereadSum uint32
	fromStart      bool
}

func newStream(src source, policy transport.Policy, offset int64) *Stream {
	return &Stream{source: src, policy: policy, pos: offset, fromStart: offset == 0}
}

// Offset returns the position of the next byte that Read returns.
func (s *Stream) Offset() int64 { return s.pos }

// Pause drops the connection and forgets past failures. The next Read asks again.
func (s *Stream) Pause() {
	s.disconnect()
	s.failures = 0
}

// connect opens a part. The transport retries the request; the loop here is for
// replies that break off.
func (s *Stream) connect(ctx context.Context) error {
	for {
		p, err := s.source.open(ctx, s.pos)
		if err == nil {
			s.part, s.partPos, s.rereadSum, s.advanced = p, p.start, 0, false
			s.atLeast = max(s.atLeast, p.fileSize)
			if p.Length > 0 {
				s.atLeast = max(s.atLeast, p.start+p.Length)
			}
			return nil
		}
		if !IsCut(err) {
			return err
		}
		if err := s.backOff(ctx, err); err != nil {
			return err
		}
	}
}

// backOff waits before another try, or returns why there is none.
func (s *Stream) backOff(ctx context.Context, cause error) error {
	s.disconnect()
	if s.failures++; s.failures >= s.policy.MaxAttempts || ctx.Err() != nil {
		return cause
	}
	if err := transport.Sleep(ctx, s.policy.Backoff(s.failures)); err != nil {
		return fmt.Errorf("%w; while waiting to resume: %w", cause, err)
	}
	return nil
}

func (s *Stream) disconnect() {
	if s.part != nil {
		_ = s.part.Close()
		s.part = nil
	}
}

// Read is io.Reader's Read, for a buffer that is not empty. It returns bytes or
// an error, but never both. Between two parts it may return neither.
func (s *Stream) Read(ctx context.Context, buf []byte) (int, error) {
	for {
		if s.part == nil {
			if err := s.connect(ctx); err != nil {
				return 0, err
			}
		}
		n, err := s.readPart(buf)
		switch {
		case n > 0:
			return n, nil // If there was an error too, the next read repeats it.
		case err == nil:
			continue
		case errors.Is(err, errs.ErrUnexpectedResponse): // Asking again would not help.
			return 0, err
		case err == io.EOF && s.part.Length > 0 && s.partPos < s.part.start+s.part.Length:
			err = cutError{fmt.Errorf("gitlabci: the reply ended at byte %d of %d: %w", s.partPos, s.atLeast, io.ErrUnexpectedEOF)}
		case err == io.EOF && s.part.Unframed && s.advanced:
			s.disconnect() // Only a request for more can tell this end from a cut.
			continue
		case err == io.EOF || s.part.Length > 0 && s.partPos == s.part.start+s.part.Length:
			return s.finish()
		}
		if err := s.backOff(ctx, err); err != nil {
			return 0, err
		}
	}
}

// finish decides whether a part that ended cleanly is the end of the file.
func (s *Stream) finish() (int, error) {
	advanced, reached := s.advanced, s.partPos
	s.disconnect()
	switch {
	case reached >= s.atLeast:
		return 0, io.EOF
	case advanced:
		return 0, nil // A server may send only part of the range that was asked for.
	}
	return 0, ErrShrunk
}

// readPart passes over the bytes that the caller has had, and then reads.
func (s *Stream) readPart(buf []byte) (int, error) {
	if behind := s.pos - s.partPos; behind > 0 {
		n, err := io.CopyN(checksum{&s.rereadSum}, s.part, behind)
		s.partPos += n
		if err == nil && s.fromStart && s.part.start == 0 && s.rereadSum != s.sum {
			err = ErrChanged
		}
		return 0, err
	}
	n, err := s.part.Read(buf)
	if n > 0 {
		s.sum = crc32.Update(s.sum, crc32.IEEETable, buf[:n])
		s.source.noteRead(s.pos, buf[:n])
		s.pos += int64(n)
		s.partPos, s.atLeast, s.advanced, s.failures = s.pos, max(s.atLeast, s.pos), true, 0
		if err != nil {
			s.part.ReadCloser = failedBody{s.part.ReadCloser, err}
		}
	}
	return n, err
}

// checksum is a writer that only updates a CRC.
type checksum struct{ sum *uint32 }

func (c checksum) Write(p []byte) (int, error) {
	*c.sum = crc32.Update(*c.sum, crc32.IEEETable, p)
	return len(p), nil
}

// failedBody repeats an error that came together with bytes. net/http would
// follow a cut with a clean EOF.
type failedBody struct {
	io.Closer
	err error
}

func (b failedBody) Read([]byte) (int, error) { return 0, b.err }
