package transport

import (
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"syscall"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/gitlabci/gitlabci/internal/errs"
)

func TestTransportThatReportsNoProgressIsJudgedByItsError(t *testing.T) {
	t.Parallel()
	type verdict struct {
		attempts int
		unknown  bool
	}
	unsent, refused, inDoubt := verdict{3, false}, verdict{1, false}, verdict{1, true}
	for cause, want := range map[error]verdict{
		&net.OpError{Op: "dial", Err: syscall.ECONNREFUSED}: unsent,
		&net.OpError{Op: "proxyconnect", Err: io.EOF}:       unsent,
		&net.DNSError{Err: "no such host"}:                  unsent,

		x509.UnknownAuthorityError{}:       refused,
		tls.RecordHeaderError{Msg: "junk"}: refused,
		&net.OpError{Op: "remote error", Err: errors.New("tls: certificate required")}: refused,

		&net.OpError{Op: "remote error", Err: errors.New("tls: bad record MAC")}: inDoubt,
		&net.OpError{Op: "write", Err: syscall.EPIPE}:                            inDoubt,
		errors.New("stream error: stream ID 1; REFUSED_STREAM"):                  inDoubt, // It may have been the second sending.
	} {
		var got verdict
		_, err := do(t.Context(), newTransport(gitlab, roundTripper(func(*http.Request) (*http.Response, error) {
			got.attempts++
			return nil, cause
		})), create)
		got.unknown = errors.Is(err, errs.ErrOutcomeUnknown)
		assert.Equal(t, want, got, "%v", cause)
	}
}

func TestOnlyNetHTTPsOwnWordsDeclineAWrite(t *testing.T) {
	t.Parallel()
	const goAway = "http2: Transport received Server's graceful shutdown GOAWAY"
	assert.True(t, isDeclined(fmt.Errorf("giving up: %w", errors.New(goAway))))
	assert.False(t, isDeclined(errors.New(`http2: server sent GOAWAY and closed the connection; debug="`+goAway+`"`)))
	assert.False(t, isDeclined(errors.New(`malformed HTTP response "stream error: stream ID 1; REFUSED_STREAM"`)))
}
