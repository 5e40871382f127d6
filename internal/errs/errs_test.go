package errs

import (
	"io"
	"testing"

	"github.com/stretchr/testify/assert"
)

func TestErrorMatchesItsKindAndItsCause(t *testing.T) {
	t.Parallel()
	for _, c := range []struct {
		err, kind error
		text      string
	}{
		{New(ErrTooLarge, "file %q: %w", "100%d", io.EOF), ErrTooLarge, `gitlabci: too large: file "100%d": EOF`},
		{Invalid("id %d: %w", 7, io.EOF), ErrInvalid, "gitlabci: invalid argument: id 7: EOF"},
		{Unexpected("page %d: %w", 2, io.EOF), ErrUnexpectedResponse, "unexpected response: page 2: EOF"},
	} {
		assert.EqualError(t, c.err, c.text)
		assert.ErrorIs(t, c.err, c.kind)
		assert.ErrorIs(t, c.err, io.EOF)
		assert.NotErrorIs(t, c.err, ErrOutcomeUnknown)
	}
}
