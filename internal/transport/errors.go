package transport

import (
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/url"
	"regexp"
	"strings"
	"syscall"
)

// Errorf makes an error that names the request it is about.
func Errorf(method string, u *url.URL, format string, args ...any) error {
	return fmt.Errorf("gitlabci: %s %s: %w", method, Address(u), fmt.Errorf(format, args...))
}

// networkError is a failure to reach the server or to hear it out.
type networkError struct {
	text  string // It is redacted.
	cause error
	// unproven is set when a caller's transport failed with no sign of a network:
	// it asked for no connection, and its error is of no kind that we know.
	unproven bool
}

func (e *networkError) Error() string { return e.text }
func (e *networkError) Unwrap() error { return e.cause }

// newNetworkError drops the layers that quote the URL, query and all.
func newNetworkError(err error, redact func(string) string) *networkError {
	for {
		quoting, ok := errors.AsType[*url.Error](err)
		if !ok || quoting.Err == nil {
			return &networkError{text: redact(err.Error()), cause: err}
		}
		err = quoting.Err
	}
}

// IsNetworkFault reports whether err is a network failure that may pass.
func IsNetworkFault(err error) bool {
	network, ok := errors.AsType[*networkError](err)
	return ok && !isTLSRefusal(network.cause)
}

// IsUnproven reports a network fault that may as well be a mock's way to say that it
// does not know a route.
func IsUnproven(err error) bool {
	network, ok := errors.AsType[*networkError](err)
	return ok && network.unproven
}

// isRetriedStatus reports whether the next attempt may well get a better answer.
func isRetriedStatus(status int) bool {
	switch status {
	case http.StatusTooManyRequests, http.StatusInternalServerError, http.StatusBadGateway,
		http.StatusServiceUnavailable, http.StatusGatewayTimeout:
		return true
	}
	return status/10 == 52 // Cloudflare uses these for an origin that it cannot reach.
}

// isTLSRefusal reports a handshake that will fail the same way next time.
func isTLSRefusal(err error) bool {
	op, _ := errors.AsType[*net.OpError](err)
	return has[*tls.CertificateVerificationError](err) || has[x509.UnknownAuthorityError](err) ||
		has[x509.HostnameError](err) || has[x509.CertificateInvalidError](err) ||
		has[tls.RecordHeaderError](err) || errors.Is(err, http.ErrSchemeMismatch) ||
		op != nil && op.Op == "remote error" && refusesOurCertificate(op.Err)
}

// refusesOurCertificate goes by text because crypto/tls hides its alert type.
func refusesOurCertificate(alert error) bool {
	return alert != nil && strings.Contains(alert.Error(), "certificate")
}

// isConnectFailure reports an error that only arises before there is a connection.
func isConnectFailure(err error) bool {
	op, ok := errors.AsType[*net.OpError](err)
	return ok && (op.Op == "dial" || op.Op == "proxyconnect") || has[*net.DNSError](err) || isTLSRefusal(err)
}

// markNetworkTrouble lets IsNetworkFault see a failure of the network in an error
// from the caller's own code.
func markNetworkTrouble(err error) error {
	if err != nil && isNetworkTrouble(err) {
		return &networkError{text: err.Error(), cause: err}
	}
	return err
}

func isNetworkTrouble(err error) bool {
	timeout, ok := errors.AsType[net.Error](err)
	return ok && timeout.Timeout() || has[*net.OpError](err) || has[*net.DNSError](err) ||
		errors.Is(err, syscall.ECONNREFUSED) || errors.Is(err, syscall.ECONNRESET) ||
		has[*url.Error](err) && (errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF))
}

// declined matches how HTTP/2 reports a stream that the server promises not to
// have processed: one past a GOAWAY, or one reset with REFUSED_STREAM. net/http
// exports none of these errors. If it rewords one, the write is merely in doubt.
var declined = regexp.MustCompile(`^(http2: Transport: cannot retry err \[)?(` +
	`http2: Transport received Server's graceful shutdown GOAWAY|` +
	`http2: Transport received GOAWAY from server ErrCode|` +
	`stream error: stream ID \d+; REFUSED_STREAM)`)

func isDeclined(err error) bool {
	for errors.Unwrap(err) != nil {
		err = errors.Unwrap(err)
	}
	return declined.MatchString(err.Error())
}

func has[E error](err error) bool {
	var target E
	return errors.As(err, &target)
}
