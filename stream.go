package gitlabci

import (
	"context"
	"errors"
	"fmt"
	"hash/crc32"
	"io"

	"github.com/gitlabci/gitlabci/internal/transport"
)

var (
	errChanged = errorf(ErrUnexpectedResponse, "the file changed while it was being read")
	errShrunk  = fmt.Errorf("%w: it is shorter now", errChanged)
)

// A source returns a part that starts at or before offset. If a reply breaks
// off while the source reads in it, the error is a cutError.
type source interface {
	open(ctx context.Context, offset int64) (*part, error)
	// saw is told of the bytes that reach the caller.
	saw(offset int64, data []byte)
}

type cutError struct{ error }

func (e cutError) Unwrap() error { return e.error }

// stream reads a file to its end, over as many replies as that takes.
type stream struct {
	source source
	policy transport.Policy

	part     *part
	partPos  int64 // the offset of part's next byte
	pos      int64 // the offset of the caller's next byte
	atLeast  int64 // the file is known to be this long
	advanced bool  // part has given the caller something
	failures int   // since the last new byte

	// sum covers the bytes before pos if the caller began at 0, and resum the
	// same bytes of a part that begins at 0 again.
	sum, resum uint32
	summed     bool
}

func (c *Client) newStream(src source, offset int64) *stream {
	return &stream{source: src, policy: c.config.retry, pos: offset, summed: offset == 0}
}

// connect opens a part. The transport retries the request; the loop here is for
// replies that break off.
func (s *stream) connect(ctx context.Context) error {
	for {
		p, err := s.source.open(ctx, s.pos)
		if err == nil {
			s.part, s.partPos, s.resum, s.advanced = p, p.start, 0, false
			s.atLeast = max(s.atLeast, p.fileSize)
			if p.length > 0 {
				s.atLeast = max(s.atLeast, p.start+p.length)
			}
			return nil
		}
		if _, cut := errors.AsType[cutError](err); !cut {
			return err
		}
		if err := s.backOff(ctx, err); err != nil {
			return err
		}
	}
}

// backOff waits before another try, or returns why there is none.
func (s *stream) backOff(ctx context.Context, cause error) error {
	s.disconnect()
	if s.failures++; s.failures >= s.policy.MaxAttempts || ctx.Err() != nil {
		return cause
	}
	if err := transport.Sleep(ctx, s.policy.Backoff(s.failures)); err != nil {
		return fmt.Errorf("%w; while waiting to resume: %w", cause, err)
	}
	return nil
}

func (s *stream) disconnect() {
	if s.part != nil {
		_ = s.part.Close()
		s.part = nil
	}
}

// read is io.Reader's Read, for a buffer that is not empty. It returns bytes or
// an error, never both, and now and then neither.
func (s *stream) read(ctx context.Context, buf []byte) (int, error) {
	for {
		if s.part == nil {
			if err := s.connect(ctx); err != nil {
				return 0, err
			}
		}
		n, err := s.readPart(buf)
		switch {
		case n > 0:
			return n, nil // an error comes again with the next read
		case err == nil:
			continue
		case errors.Is(err, errChanged):
			return 0, err
		case err == io.EOF && s.part.length > 0 && s.partPos < s.part.start+s.part.length:
			err = cutError{fmt.Errorf("gitlabci: the reply ended at byte %d of %d: %w", s.partPos, s.atLeast, io.ErrUnexpectedEOF)}
		case err == io.EOF && s.part.unframed && s.advanced:
			s.disconnect() // only asking for more tells this end from a cut
			continue
		case err == io.EOF || s.part.length > 0 && s.partPos == s.part.start+s.part.length:
			return s.finish()
		}
		if err := s.backOff(ctx, err); err != nil {
			return 0, err
		}
	}
}

// finish judges a part that ended cleanly.
func (s *stream) finish() (int, error) {
	advanced, reached := s.advanced, s.partPos
	s.disconnect()
	switch {
	case reached >= s.atLeast:
		return 0, io.EOF
	case advanced:
		return 0, nil // a server may answer a range with less than all of it
	}
	return 0, errShrunk
}

// readPart passes over the bytes that the caller has had, and then reads.
func (s *stream) readPart(buf []byte) (int, error) {
	if behind := s.pos - s.partPos; behind > 0 {
		n, err := io.CopyN(checksum{&s.resum}, s.part, behind)
		s.partPos += n
		if err == nil && s.summed && s.part.start == 0 && s.resum != s.sum {
			err = errChanged
		}
		return 0, err
	}
	n, err := s.part.Read(buf)
	if n > 0 {
		s.sum = crc32.Update(s.sum, crc32.IEEETable, buf[:n])
		s.source.saw(s.pos, buf[:n])
		s.pos += int64(n)
		s.partPos, s.atLeast, s.advanced, s.failures = s.pos, max(s.atLeast, s.pos), true, 0
		if err != nil {
			s.part.ReadCloser = failedBody{s.part.ReadCloser, err}
		}
	}
	return n, err
}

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
