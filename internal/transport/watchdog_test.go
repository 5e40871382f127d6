package transport

import (
	"context"
	"errors"
	"io"
	"net/http"
	"os"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// trickling sends a byte after each pause.
func trickling(pauses ...time.Duration) http.RoundTripper {
	return roundTripper(func(r *http.Request) (*http.Response, error) {
		body, w := io.Pipe()
		go func() {
			var err error
			for _, pause := range pauses {
				if err = Sleep(r.Context(), pause); err == nil {
					_, _ = w.Write([]byte("x"))
				}
			}
			w.CloseWithError(err)
		}()
		return &http.Response{StatusCode: 200, Body: body, ContentLength: -1}, nil
	})
}

func TestOnlySilenceEndsAnAttempt(t *testing.T) {
	bubble(t, func(t *testing.T) {
		const s = time.Second
		assert.Equal(t, "xxx", must(do(t.Context(), newTransport(gitlab, trickling(59*s, 59*s, 59*s)), download)))

		began := time.Now()
		_, err := do(t.Context(), newTransport(gitlab, trickling(s, time.Hour)), download)
		require.ErrorIs(t, err, os.ErrDeadlineExceeded)
		assert.True(t, IsNetworkFault(err))
		assert.Equal(t, 61*s, time.Since(began))
	})
}

func TestEndedContextKeepsItsErrorAndItsCause(t *testing.T) {
	bubble(t, func(t *testing.T) {
		cause := errors.New("shutting down")
		ctx, cancel := context.WithTimeoutCause(t.Context(), time.Second, cause)
		defer cancel()
		_, err := do(ctx, newTransport(gitlab, trickling(time.Hour)), read)
		assert.ErrorIs(t, err, context.DeadlineExceeded)
		assert.ErrorIs(t, err, cause)
	})
}
