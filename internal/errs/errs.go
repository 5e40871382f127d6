// Package errs holds the kinds of error that more than one package makes. The
// root package exports them under the same names, and documents them.
package errs

import (
	"errors"
	"fmt"
)

// These are the kinds of error.
var (
	ErrInvalid            = errors.New("invalid argument")
	ErrOutcomeUnknown     = errors.New("outcome unknown")
	ErrUnexpectedResponse = errors.New("unexpected response")
	ErrTooLarge           = errors.New("too large")
)

// New makes an error that matches kind.
func New(kind error, format string, args ...any) error {
	return fmt.Errorf("gitlabci: %w: %w", kind, fmt.Errorf(format, args...))
}

// Invalid refuses an argument.
func Invalid(format string, args ...any) error { return New(ErrInvalid, format, args...) }

// Unexpected refuses a reply. It has no prefix, because the caller of a reply's
// handler adds one that names the request.
func Unexpected(format string, args ...any) error {
	return fmt.Errorf("%w: %w", ErrUnexpectedResponse, fmt.Errorf(format, args...))
}
