package gitlabci

import (
	"bytes"
	"errors"
	"fmt"
	"net/http"
	"strconv"
	"strings"
	"time"

	"github.com/gitlabci/gitlabci/internal/codec"
	"github.com/gitlabci/gitlabci/internal/errs"
	"github.com/gitlabci/gitlabci/internal/stream"
	"github.com/gitlabci/gitlabci/internal/transport"
)

// Errors of this package match these through [errors.Is], often more than one.
var (
	// ErrInvalid is a 400, a 422, or an argument refused before sending.
	ErrInvalid = errs.ErrInvalid
	// ErrUnauthorized is a 401: the token is missing, unknown or expired.
	ErrUnauthorized = errors.New("unauthorized")
	// ErrForbidden is a 403. GitLab also uses it for an action that the state
	// of a job rules out.
	ErrForbidden = errors.New("forbidden")
	// ErrNotFound is a 404: the thing is not there, or the token may not see it.
	// A 404 that is a web page is [ErrUnexpectedResponse] instead.
	ErrNotFound = errors.New("not found")
	// ErrConflict is a 409 or 412.
	ErrConflict = errors.New("conflict")
	// ErrRateLimited is a 429, or the 400 for too many pipelines in one minute.
	ErrRateLimited = errors.New("rate limited")
	// ErrUnavailable is any 5xx.
	ErrUnavailable = errors.New("unavailable")

	// ErrOutcomeUnknown means that a write may or may not have happened. Unless
	// the write is harmless to repeat, look before calling again.
	ErrOutcomeUnknown = errs.ErrOutcomeUnknown
	// ErrUnexpectedResponse is a reply that GitLab's API would not give: a
	// sign-in page, broken JSON, a redirected write.
	ErrUnexpectedResponse = errs.ErrUnexpectedResponse
	// ErrTooLarge is a 413, or something past a stated limit of this package.
	ErrTooLarge = errs.ErrTooLarge
)

// APIError is a refusal by GitLab. It matches the sentinels that fit it through
// [errors.Is]. A route that the server lacks matches [errors.ErrUnsupported]
// and not [ErrNotFound], since it says nothing about the thing asked for.
type APIError struct {
	StatusCode int
	// URL comes without its query, which can hold secrets.
	Method, URL string
	// Message is one readable line, whatever the shape of the body.
	Message string
	// Fields has validation messages by field; "base" is the whole record.
	Fields map[string][]string
	// RequestID finds the request in the server's logs.
	RequestID string
	// RetryAfter is how long the server asked to be left alone, if it did.
	RetryAfter time.Duration
	// Body is the first 64 KiB of the reply, less any secret that it echoed.
	Body []byte

	hint string
	// beforeRedaction is set when redaction changed Body, which may have hidden its meaning.
	beforeRedaction *meaning
}

// meaning is what the body of a refusal adds to its status.
type meaning struct {
	webPage          bool // Something other than GitLab's API answered.
	noRoute          bool // The router answered, which writes "error" where a resource has "message".
	noNamespace      bool // The project or group is missing or hidden.
	badToken         bool // GitLab says what is wrong with the token.
	tooManyPipelines bool
}

func readMeaning(message string, body []byte) meaning {
	return meaning{
		webPage:          codec.IsWebPage(body),
		noRoute:          len(body) < 100 && string(bytes.Join(bytes.Fields(body), nil)) == `{"error":"404NotFound"}`,
		noNamespace:      strings.Contains(message, "Project Not Found") || strings.Contains(message, "Group Not Found"),
		badToken:         bytes.Contains(body, []byte(`"error_description"`)),
		tooManyPipelines: strings.Contains(message, "Too many pipelines created"),
	}
}

func (e *APIError) meaning() meaning {
	if e.beforeRedaction != nil {
		return *e.beforeRedaction
	}
	return readMeaning(e.Message, e.Body)
}

func newAPIError(method string, reply *transport.Reply) *APIError {
	message, fields := codec.ReadError(reply.Body, reply.Redact)
	if message == "" {
		message = http.StatusText(reply.StatusCode)
	}
	body := []byte(reply.Redact(string(reply.Body)))
	err := &APIError{
		StatusCode: reply.StatusCode, Method: method, URL: transport.Address(reply.URL), Message: message, Fields: fields,
		RequestID: requestID(reply.Header), RetryAfter: reply.RetryAfter, Body: body[:min(len(body), 64<<10)],
	}
	if !bytes.Equal(body, reply.Body) || strings.Contains(message, transport.Redacted) {
		original, _ := codec.ReadError(reply.Body, func(text string) string { return text })
		err.beforeRedaction = new(readMeaning(original, reply.Body))
	}
	return err
}

// Error names the request, the status, GitLab's reason, and any likely cause.
func (e *APIError) Error() string {
	status := strconv.Itoa(e.StatusCode)
	text := fmt.Sprintf("gitlabci: %s %s: %s %s", e.Method, e.URL, status, strings.TrimPrefix(e.Message, status+" "))
	if e.RetryAfter > 0 {
		text += fmt.Sprintf(" (retry after %v)", e.RetryAfter.Round(time.Second))
	}
	if e.hint != "" {
		text += " (" + e.hint + ")"
	}
	return text
}

// Is reports whether target is a sentinel that fits e.
func (e *APIError) Is(target error) bool {
	switch status := e.StatusCode; target {
	case ErrInvalid:
		return status == http.StatusBadRequest || status == http.StatusUnprocessableEntity
	case ErrUnauthorized:
		return status == http.StatusUnauthorized
	case ErrForbidden:
		return status == http.StatusForbidden
	case ErrNotFound:
		return status == http.StatusNotFound && !e.routeMissing() && !e.pageNotFound()
	case errors.ErrUnsupported:
		return status == http.StatusNotImplemented || e.routeMissing()
	case ErrConflict:
		return status == http.StatusConflict || status == http.StatusPreconditionFailed
	case ErrTooLarge:
		return status == http.StatusRequestEntityTooLarge
	case ErrRateLimited:
		return status == http.StatusTooManyRequests ||
			status == http.StatusBadRequest && e.meaning().tooManyPipelines
	case ErrUnavailable:
		return status >= http.StatusInternalServerError
	case ErrUnexpectedResponse:
		return status < http.StatusBadRequest || e.pageNotFound()
	}
	return false
}

// routeMissing reports whether e is the 404 for a route that the server lacks.
func (e *APIError) routeMissing() bool {
	return e.StatusCode == http.StatusNotFound && e.meaning().noRoute
}

// pageNotFound reports whether e is the 404 page of a proxy or a web site, which
// says nothing about the thing asked for.
func (e *APIError) pageNotFound() bool {
	return e.StatusCode == http.StatusNotFound && e.meaning().webPage
}

// isTransient reports whether the same read may succeed later. A wait has more
// time than one call, so this holds for more statuses than a call retries.
func isTransient(err error) bool {
	if refusal, ok := errors.AsType[*APIError](err); ok {
		status := refusal.StatusCode
		return status == http.StatusTooManyRequests || status >= http.StatusInternalServerError && status != http.StatusNotImplemented
	}
	return stream.IsCut(err) || transport.IsNetworkFault(err)
}

// hasStatus reports whether err is a refusal with that status. A 404 counts only
// if it can be GitLab's.
func hasStatus(err error, status int) bool {
	refusal, ok := errors.AsType[*APIError](err)
	return ok && refusal.StatusCode == status && !refusal.pageNotFound()
}
