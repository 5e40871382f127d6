// Gate waits for the pipeline that decides a merge request, and exits with status 0
// only if it passes.
//
//	gate -sha $(git rev-parse HEAD) https://gitlab.com/group/app/-/merge_requests/12
//
// The address must be on the GitLab that the environment names. Without one, the
// merge request comes from a built-in test server.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"time"

	"github.com/gitlabci/gitlabci"
	"github.com/gitlabci/gitlabci/examples/internal/cli"
)

const help = `
Usage: gate [-timeout DURATION] [[-sha SHA] URL]

Gate waits for the pipeline that decides a merge request, and prints why it
failed if it did. It exits with status 0 only if that pipeline succeeds. URL is
the merge request's web address. Pass -sha if you have just pushed, because for
a while GitLab shows only the push before. Without URL, the merge request comes
from a built-in test server.

Changes: jobs that a runner or GitLab failed are retried once, even manual ones,
unless they are in the stage deploy. It merges nothing.

` + cli.Variables

func main() {
	var address string
	sha := flag.String("sha", "", "the full SHA of the commit that you have just pushed")
	timeout := flag.Duration("timeout", 2*time.Hour, "how long to wait; some pushes never get a pipeline")
	cli.Parse(help, &address)
	flag.Visit(func(f *flag.Flag) { // An unset shell variable must not let the push before pass.
		if f.Name == "sha" && (*sha == "" || address == "") {
			cli.Refuse("-sha needs a commit, and the address of a merge request")
		}
	})
	if *timeout <= 0 {
		cli.Refuse("-timeout must be above 0")
	}
	cli.Run(func(ctx context.Context) error {
		ctx, stop := context.WithTimeout(ctx, *timeout)
		defer stop()
		return run(ctx, cli.Terminal{Writer: os.Stdout}, address, *sha)
	})
}

func run(ctx context.Context, out io.Writer, address, sha string) error {
	if address == "" {
		server, mr := startDemo()
		defer server.Close()
		fmt.Fprint(out, "Using the built-in test server. Pass a merge request's URL to use your GitLab.\n\n")
		return gate(ctx, out, server.Client(), mr, "")
	}
	client, err := gitlabci.NewClient(gitlabci.FromEnv())
	if err != nil {
		return err
	}
	mr, err := cli.Address(client, address)
	if err != nil {
		return err
	} else if mr.MergeRequestIID == 0 {
		return errors.New("that is not the address of a merge request")
	}
	return gate(ctx, out, client, mr, sha)
}
