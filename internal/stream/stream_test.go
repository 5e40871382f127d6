package stream

import (
	"context"
	"io"
	"testing"
	"testing/iotest"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/gitlabci/gitlabci/internal/errs"
)

func TestUnframedEndIsCheckedByAskingAgain(t *testing.T) {
	t.Parallel()
	unframed := func(body string) Opener { return reshaped(unsized(ok(body)), func(p *Part) { p.Unframed = true }) }
	server := &script{replies: []Opener{unframed(content[:7]), unframed(content)}}
	got, err := server.readFile(t.Context(), mutable)
	require.NoError(t, err)
	assert.Equal(t, content, got)
	assert.Len(t, server.asked, 3)
}

func TestWhenAStreamGivesUp(t *testing.T) {
	refused := withBody(ok(content), func(io.Reader) io.Reader { return iotest.ErrReader(errs.Unexpected("no")) })
	type scenario struct {
		reply    Opener
		timeout  time.Duration
		want     error
		requests int
		waited   time.Duration
	}
	each(t, map[string]scenario{
		"after MaxAttempts, with growing pauses": {cutAfter(0, ok(content)), time.Hour, io.ErrUnexpectedEOF, 5, 15 * time.Second},
		"at the deadline":                        {cutAfter(0, ok(content)), time.Millisecond, context.DeadlineExceeded, 1, time.Millisecond},
		"at once on a body that is refused":      {refused, time.Hour, errs.ErrUnexpectedResponse, 1, 0},
	}, func(t *testing.T, c scenario) {
		ctx, cancel := context.WithTimeout(t.Context(), c.timeout)
		defer cancel()
		server, began := &script{replies: []Opener{c.reply}}, time.Now()
		_, err := server.readFile(ctx, immutable)
		require.ErrorIs(t, err, c.want)
		assert.Len(t, server.asked, c.requests)
		assert.WithinRange(t, time.Now(), began.Add(c.waited), began.Add(c.waited*3/2))
	})
}

func TestPauseForgetsFailures(t *testing.T) {
	t.Parallel()
	synctest.Test(t, func(t *testing.T) {
		server := &script{replies: []Opener{endsAfter(0, ok(content))}}
		log := NewLog(server.open, policy, 0)
		for round := 1; round <= 2; round++ {
			_, err := log.Read(t.Context(), make([]byte, 1))
			assert.True(t, IsCut(err))
			assert.Len(t, server.asked, round*policy.MaxAttempts)
			log.Pause()
		}
	})
}

// countingCloser counts down when it is closed.
type countingCloser struct {
	io.Reader
	open *int
}

func (c countingCloser) Close() error { *c.open--; return nil }

func TestEveryPartIsClosed(t *testing.T) {
	stored := tagged(content, `"v1"`)
	each(t, map[string]Opener{
		"whole":           stored,
		"changed":         tagged(content, `"v2"`),
		"the wrong range": answer(206, "ghij", "Content-Range", "bytes 16-19/20"),
	}, func(t *testing.T, second Opener) {
		open, server := 0, &script{replies: []Opener{cutAfter(5, stored), second}}
		body, _, err := OpenFile(t.Context(), reshaped(server.open, func(p *Part) {
			open++
			p.ReadCloser = countingCloser{p.ReadCloser, &open}
		}), policy, immutable)
		require.NoError(t, err)
		_, _ = io.ReadAll(body)
		assert.Zero(t, open, "even before Close")
	})
}
