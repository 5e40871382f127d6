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

// Test an error against these with [errors.Is]. One error often matches several.
var (
	// ErrInvalid is a 400, a 422, or an argument that was refused before sending.
	ErrInvalid = errs.ErrInvalid
	// ErrUnauthorized is a 401: the token is missing, unknown or expired.
	ErrUnauthorized = errors.New("unauthorized")
	// ErrForbidden is a 403. GitLab also uses it for an action that the state
	// of a job rules out.
	ErrForbidden = errors.New("forbidden")
	// ErrNotFound is a 404: the thing is not there, or the token may not see it.
	// A 404 that is a web page is [ErrUnexpectedResponse] instead.
	ErrNotFound = errors.New("not found")
	// ErrConflict is a 409 or a 412. It is also the 400 with which GitLab refuses a
	// state that has been reached already, such as a name that is taken, or a status
	// that is reported twice. That 400 matches [ErrInvalid] too.
	ErrConflict = errors.New("conflict")
	// ErrRateLimited is a 429, or the 400 for too many pipelines in one minute.
	ErrRateLimited = errors.New("rate limited")
	// ErrUnavailable is any 5xx.
	ErrUnavailable = errors.New("unavailable")

	// ErrOutcomeUnknown means that a write failed in a way that does not show
	// whether GitLab carried it out. Test for it before any other error. Unless the
	// write is harmless to repeat, check what GitLab has before you call it again.
	ErrOutcomeUnknown = errs.ErrOutcomeUnknown
	// ErrUnexpectedResponse is a reply that GitLab's API would not give, such as a
	// sign-in page, broken JSON or the redirect of a write.
	ErrUnexpectedResponse = errs.ErrUnexpectedResponse
	// ErrTooLarge is a 413, or something that is over a limit of this package.
	ErrTooLarge = errs.ErrTooLarge
)

// APIError is a reply whose status is not a success. With [errors.Is], it matches
// the errors of this package that fit its status. The 404 for a route that the
// server lacks matches [errors.ErrUnsupported] and not [ErrNotFound], since it says
// nothing about the thing that was asked for.
type APIError struct {
	StatusCode int
	// URL comes without its query, which can hold secrets.
	Method, URL string
	// Message is the server's reason, as one line of at most 400 characters.
	Message string
	// Fields has the messages of a failed validation, by field. Those under "base"
	// are about the whole record.
	Fields map[string][]string
	// RequestID finds the request in the server's logs.
	RequestID string
	// RetryAfter is how long the server asked the client to wait, or 0.
	RetryAfter time.Duration
	// Body is the first 64 KiB of the reply, with the call's secrets redacted.
	Body []byte

	hint          string
	stateConflict bool // It matches ErrConflict, whatever its status.
	// unredacted is set when redaction changed the reply, which may have hidden its
	// meaning. It is a func so that no printing by reflection reaches it.
	unredacted func() (message string, body []byte)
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
		message, _ := codec.ReadError(reply.Body, func(text string) string { return text })
		body := bytes.Clone(reply.Body)
		err.unredacted = func() (string, []byte) { return message, body }
	}
	return err
}

// original returns the reply as the server wrote it. It must not be shown.
func (e *APIError) original() (message string, body []byte) {
	if e.unredacted != nil {
		return e.unredacted()
	}
	return e.Message, e.Body
}

// says reports whether the server's message has a phrase, even one that was redacted.
func (e *APIError) says(phrase string) bool {
	message, _ := e.original()
	return strings.Contains(message, phrase)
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

// Is reports whether target is one of the errors that fit e.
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
		return status == http.StatusConflict || status == http.StatusPreconditionFailed || e.stateConflict
	case ErrTooLarge:
		return status == http.StatusRequestEntityTooLarge
	case ErrRateLimited:
		return status == http.StatusTooManyRequests ||
			status == http.StatusBadRequest && e.says("Too many pipelines created")
	case ErrUnavailable:
		return status >= http.StatusInternalServerError
	case ErrUnexpectedResponse:
		return status < http.StatusBadRequest || e.pageNotFound()
	}
	return false
}

// routeMissing reports whether e is the 404 for a route that the server lacks.
// GitLab's router writes "error" where a resource has "message".
func (e *APIError) routeMissing() bool {
	_, body := e.original()
	return e.StatusCode == http.StatusNotFound && len(body) < 100 && string(bytes.Join(bytes.Fields(body), nil)) == `{"error":"404NotFound"}`
}

// isWebPage reports whether something other than GitLab's API answered.
func (e *APIError) isWebPage() bool {
	_, body := e.original()
	return codec.IsWebPage(body)
}

// pageNotFound reports whether e is the 404 page of a proxy or a web site, which
// says nothing about the thing asked for.
func (e *APIError) pageNotFound() bool { return e.StatusCode == http.StatusNotFound && e.isWebPage() }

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

// refusalSays reports whether err is a refusal whose message has that phrase.
func refusalSays(err error, phrase string) bool {
	refusal, ok := errors.AsType[*APIError](err)
	return ok && refusal.says(phrase)
}

// wasRefused reports an error of this kind from a write that certainly did nothing. A
// repeat can also be refused because the first attempt took effect.
func wasRefused(err, kind error) bool {
	return errors.Is(err, kind) && !errors.Is(err, ErrOutcomeUnknown)
}

// isUnknownInProject reports a 404 for something inside a project, and not for the project.
func isUnknownInProject(err error) bool {
	refusal, ok := errors.AsType[*APIError](err)
	return ok && errors.Is(err, ErrNotFound) && !refusal.says("Project Not Found")
}
