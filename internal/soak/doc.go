// Package soak has only a test. It makes many calls while a third of the requests fail,
// and checks that no write takes effect twice, no secret leaks and nothing is left open.
package soak
