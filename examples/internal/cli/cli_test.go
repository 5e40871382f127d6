package cli_test

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/gitlabci/gitlabci/examples/internal/cli"
	"github.com/gitlabci/gitlabci/examples/internal/clitest"
)

func TestMain(m *testing.M) {
	clitest.Main(m, func() {
		var word string
		failure := flag.String("fail", "", "the error to end with")
		cli.Parse("\nUsage: echo [WORD]\n", &word)
		cli.Run(func(context.Context) error {
			fmt.Print(word)
			if *failure != "" {
				return errors.New(*failure)
			}
			return nil
		})
	})
}

func TestCommandLine(t *testing.T) {
	t.Parallel()
	const usage = "Usage: echo [WORD]\n\nFlags:\n  -fail string\n    \tthe error to end with\n"
	for _, c := range []struct {
		args []string
		want clitest.Result
	}{
		{nil, clitest.Result{}},
		{[]string{"one"}, clitest.Result{Stdout: "one"}},
		{[]string{"--", "-one"}, clitest.Result{Stdout: "-one"}},
		{[]string{"-h"}, clitest.Result{Stderr: usage}},
		{[]string{"one", "-fail", "no\x1b[2J\nway"}, clitest.Result{Status: 1, Stdout: "one", Stderr: "no\nway\n"}},
		{[]string{"one", "two"}, clitest.Result{Status: 2, Stderr: "unexpected argument \"two\"\n\n" + usage}},
		{[]string{"one", "-fail=", ""}, clitest.Result{Status: 2, Stderr: "unexpected argument \"\"\n\n" + usage}},
		{[]string{"one", "-two"}, clitest.Result{Status: 2, Stderr: "flag provided but not defined: -two\n" + usage}},
	} {
		assert.Equal(t, c.want, clitest.Run(t, nil, c.args...), "%q", c.args)
	}
}
