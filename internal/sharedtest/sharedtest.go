// Package sharedtest holds the few helpers that the tests of several packages need.
package sharedtest

import "io"

// Must is for the steps of a test's set-up.
func Must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// ErrOf drops a call's value.
func ErrOf[T any](_ T, err error) error { return err }

// Mapped returns f of each item.
func Mapped[T, U any](items []T, f func(T) U) []U {
	out := make([]U, len(items))
	for i, item := range items {
		out[i] = f(item)
	}
	return out
}

// ReadAll reads and closes the stream that a call has opened.
func ReadAll(r io.ReadCloser, err error) (string, error) {
	if err != nil {
		return "", err
	}
	defer func() { _ = r.Close() }()
	data, err := io.ReadAll(r)
	return string(data), err
}
