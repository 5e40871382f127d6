package redact

import (
	"fmt"
	"testing"

	"github.com/stretchr/testify/assert"
)

type (
	Login      struct{ Name, Password string }
	plainLogin Login
)

func (l Login) Format(f fmt.State, verb rune) { Format(f, verb, plainLogin{l.Name, Text(l.Password)}) }

func TestFormat(t *testing.T) {
	t.Parallel()
	login := Login{"a.plain", "hunter2"}
	assert.Equal(t, `{a.plain [REDACTED]} {Name:a.plain Password:[REDACTED]} redact.Login{Name:"a.plain", Password:"[REDACTED]"}`,
		fmt.Sprintf("%s %+v %#v", login, login, login))
}

func TestValues(t *testing.T) {
	t.Parallel()
	secrets := map[string]string{"SET": "hunter2", "EMPTY": ""}
	assert.Equal(t, map[string]string{"SET": "[REDACTED]", "EMPTY": ""}, Values(secrets))
	assert.Equal(t, "hunter2", secrets["SET"])
	assert.Nil(t, Values(nil))
}

func TestOptional(t *testing.T) {
	t.Parallel()
	secret := "hunter2"
	assert.Equal(t, new("[REDACTED]"), Optional(&secret))
	assert.Equal(t, "hunter2", secret)
	assert.Equal(t, new(""), Optional(new("")))
	assert.Nil(t, Optional(nil))
}
