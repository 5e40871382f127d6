// Timeline draws a pipeline in the terminal: a bar for each job, with the time in
// the queue apart from the time running, and the slow path marked.
//
//	timeline https://gitlab.com/group/app/-/pipelines/123
//
// The address must be on the GitLab that the environment names. Without one, the
// pipeline comes from a built-in test server.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"os"

	"github.com/gitlabci/gitlabci"
)

func main() {
	width := flag.Int("width", 40, "the width of the bars")
	flag.Parse()
	if err := run(context.Background(), os.Stdout, flag.Arg(0), max(*width, 10)); err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
}

func run(ctx context.Context, out io.Writer, address string, width int) (err error) {
	var client *gitlabci.Client
	if address == "" {
		server, demo := startDemo()
		defer server.Close()
		client, address = server.Client(), demo
		fmt.Fprint(out, "Using the built-in test server. Pass a pipeline's URL to use your GitLab.\n\n")
	} else if client, err = gitlabci.NewClient(gitlabci.FromEnv()); err != nil {
		return err
	}

	at, err := client.ParseURL(address)
	if err != nil {
		return fmt.Errorf("%w (GITLAB_URL names the server)", err)
	} else if at.PipelineID == 0 {
		return errors.New("that is not the address of a pipeline")
	}
	tree, err := client.Pipelines.Tree(ctx, at.Project, at.PipelineID, nil)
	if err != nil {
		return err
	}
	fmt.Fprintf(out, "Pipeline %d of %s on %s: %s\n\n", at.PipelineID, at.Project, tree.Pipeline.Ref, tree.Pipeline.Status)
	return draw(out, tree, width)
}
