package cli_test

import (
	"io"
	"strings"
	"testing"
	"testing/iotest"

	"github.com/stretchr/testify/assert"

	"github.com/gitlabci/gitlabci/examples/internal/cli"
)

func TestPlain(t *testing.T) {
	t.Parallel()
	for name, want := range map[string]string{
		`"say" 'hi' \ "there"`: `"say" 'hi' \ "there"`,
		"größe 試験":             "größe 試験",
		"a\x1b[2J\r\n\tb":      `a\x1b[2J\r\n\tb`,
		"\u009b2J\u202eb\xff":  `\u009b2J\u202eb` + "\ufffd",
	} {
		assert.Equal(t, want, cli.Plain(name))
	}
}

func TestPrintLog(t *testing.T) {
	t.Parallel()
	var out strings.Builder
	log := io.MultiReader(strings.NewReader("\x1b[31mred\x1b[0m\n10%\r100%\nsum\t=1+1\u202e\n"), iotest.ErrReader(io.ErrUnexpectedEOF))
	assert.ErrorIs(t, cli.PrintLog(&out, "> ", log), io.ErrUnexpectedEOF)
	assert.Equal(t, "> red\n> 100%\n> sum    =1+1\\u202e\n", out.String())
}

func TestTerminalKeepsOnlyLines(t *testing.T) {
	t.Parallel()
	var out strings.Builder
	const text = "a\x1b[2J\r\tb\u202e\n│ c\n"
	n, err := cli.Terminal{Writer: &out}.Write([]byte(text))
	assert.NoError(t, err)
	assert.Equal(t, len(text), n)
	assert.Equal(t, `a\x1b[2J\r    b\u202e`+"\n│ c\n", out.String())
}
