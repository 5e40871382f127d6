// Cleanup deletes a project's finished pipelines that are older than a given age,
// with their logs and artifacts. It spares each ref's newest, and those that a rollback
// needs. It only lists them unless -delete is given.
//
// Without -project it runs on a built-in test server. With it, it uses the GitLab
// that the environment names.
package main

import (
	"context"
	"flag"
	"fmt"
	"io"
	"os"
	"time"

	"github.com/gitlabci/gitlabci"
	"github.com/gitlabci/gitlabci/examples/internal/cli"
)

const help = `
Usage: cleanup [-project PROJECT] [-days N] [-delete]

Cleanup lists a project's finished pipelines that are older than a given age,
and can delete them. Without -project it runs on a built-in test server.

Changes: none without -delete. With it, each listed pipeline is deleted for
good, with its jobs, logs and artifacts. It spares the newest pipeline of each
ref, child pipelines, and all that a rollback needs: the pipelines that deployed
the live commit of an environment or the one before it, and their parents. If it
cannot read the deployments, it deletes nothing.

` + cli.Variables

func main() {
	project := flag.String("project", "", "the path, id or web address of a project, such as group/app")
	days := flag.Int("days", 90, "list the pipelines that were created more than this many days ago")
	really := flag.Bool("delete", false, "delete them; without this it is a dry run")
	cli.Parse(help)
	if *days < 1 || *days > 36_500 {
		cli.Refuse("-days must be from 1 to 36500")
	}
	cli.Run(func(ctx context.Context) error {
		return run(ctx, cli.Terminal{Writer: os.Stdout}, *project, *days, *really)
	})
}

func run(ctx context.Context, out io.Writer, typed string, days int, really bool) (err error) {
	var client *gitlabci.Client
	var project gitlabci.Project
	if typed == "" {
		server, demo := startDemo()
		defer server.Close()
		client, project = server.Client(), demo
		fmt.Fprint(out, "Using the built-in test server. Pass -project group/app to use your GitLab.\n\n")
	} else if client, project, err = cli.Connect(typed); err != nil {
		return err
	}

	count, err := cleanUp(ctx, out, client, project, time.Now().AddDate(0, 0, -days), really)
	if err != nil {
		return err
	}
	fmt.Fprintf(out, "\nFinished pipelines of %s that are not needed, and older than %d days: %d.", cli.Plain(project), days, count)
	if !really {
		fmt.Fprint(out, " This was a dry run; pass -delete to delete them.")
	}
	fmt.Fprintln(out)
	return nil
}
