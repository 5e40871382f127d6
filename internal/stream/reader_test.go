package stream

import (
	"context"
	"io"
	"io/fs"
	"strings"
	"sync/atomic"
	"testing"
	"testing/iotest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestReaderKeepsTheRulesOfIOReader(t *testing.T) {
	t.Parallel()
	body, size, err := OpenFile(t.Context(), ok(content), policy, immutable)
	require.NoError(t, err)
	assert.EqualValues(t, 20, size)
	require.NoError(t, iotest.TestReader(body, []byte(content)))
	require.NoError(t, body.Close())
	_, err = body.Read(make([]byte, 1))
	assert.ErrorIs(t, err, fs.ErrClosed)
}

func TestCloseOrCancelInterruptsARead(t *testing.T) {
	each(t, map[string]error{"close": fs.ErrClosed, "cancel": context.Canceled}, func(t *testing.T, want error) {
		ctx, cancel := context.WithCancel(t.Context())
		defer cancel()
		var released atomic.Bool
		stall := func(ctx context.Context, _ []byte) (int, error) { <-ctx.Done(); return 0, ctx.Err() }
		body, err := NewReader(ctx, func(context.Context) error { return nil }, stall, func() { released.Store(true) })
		require.NoError(t, err)

		time.AfterFunc(time.Second, map[error]func(){context.Canceled: cancel, fs.ErrClosed: func() { body.Close() }}[want])
		_, err = io.Copy(io.Discard, body)
		require.ErrorIs(t, err, want)
		require.NoError(t, body.Close())
		assert.True(t, released.Load())
	})
}

func TestReporting(t *testing.T) {
	t.Parallel()
	var calls [][2]int64
	r := Reporting(iotest.OneByteReader(strings.NewReader("ab")), -1, func(done, total int64) { calls = append(calls, [2]int64{done, total}) })
	var got strings.Builder
	_, err := Copy(&got, Reporting(r, 2, nil))
	require.NoError(t, err)
	assert.Equal(t, "ab", got.String())
	assert.Equal(t, [][2]int64{{0, -1}, {1, -1}, {2, -1}}, calls)
}

func TestCheckingStart(t *testing.T) {
	cut := func(text string) io.Reader {
		return io.MultiReader(strings.NewReader(text), iotest.ErrReader(io.ErrUnexpectedEOF))
	}
	type scenario struct {
		body  io.Reader
		shown []string
		read  string
		want  error
	}
	each(t, map[string]scenario{
		"accepted":     {strings.NewReader(content), []string{content}, content, nil},
		"byte by byte": {iotest.OneByteReader(strings.NewReader(content)), []string{"0123"}, content, nil},
		"refused":      {strings.NewReader("<html>"), []string{"<html>"}, "", assert.AnError},
		"empty":        {strings.NewReader(""), []string{""}, "", nil},
		"cut early":    {cut("01"), []string{"01"}, "01", io.ErrUnexpectedEOF},
		"cut at once":  {cut(""), nil, "", io.ErrUnexpectedEOF},
	}, func(t *testing.T, c scenario) {
		var shown []string
		got, err := readAll(CheckingStart(io.NopCloser(c.body), func(start []byte) error {
			shown = append(shown, string(start))
			return map[bool]error{true: assert.AnError}[strings.HasPrefix(string(start), "<")]
		}), nil)
		require.ErrorIs(t, err, c.want)
		assert.Equal(t, c.read, got)
		assert.Equal(t, c.shown, shown)
	})
}
