// Package cli holds what the example programs share: reading the command line,
// finding the project or pipeline that it names, explaining a broken configuration,
// and printing other people's text.
package cli

import (
	"context"
	"flag"
	"fmt"
	"os"
	"os/signal"
	"strings"
)

// Parse is [flag.Parse] for a program that ignores no argument. It stores those
// that are not flags in operands, and refuses any that is left over. Flags may
// also follow an operand. For -h it prints help, and then the flags.
func Parse(help string, operands ...*string) {
	flag.Usage = func() {
		fmt.Fprintf(os.Stderr, "%s\n\nFlags:\n", strings.TrimSpace(help))
		flag.PrintDefaults()
	}
	for flag.Parse(); flag.NArg() > 0; operands = operands[1:] {
		if len(operands) == 0 {
			Refuse("unexpected argument %q", flag.Arg(0))
		}
		*operands[0] = flag.Arg(0)
		_ = flag.CommandLine.Parse(flag.Args()[1:]) // It exits on an error.
	}
}

// Refuse says what is wrong with the command line, prints the usage, and exits
// with status 2.
func Refuse(format string, args ...any) {
	fmt.Fprintf(os.Stderr, format+"\n\n", args...)
	flag.Usage()
	os.Exit(2)
}

// Run calls program with a context that Ctrl-C ends. A second Ctrl-C ends the
// process. If program fails, Run prints the error and exits with status 1.
func Run(program func(context.Context) error) {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	context.AfterFunc(ctx, stop)
	if err := program(ctx); err != nil {
		Print(os.Stderr, "", err.Error())
		os.Exit(1)
	}
}
