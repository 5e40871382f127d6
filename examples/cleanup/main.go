// Cleanup deletes a project's finished pipelines that are older than a given age,
// with their logs and artifacts. It only lists them unless -delete is given.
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
good, with its jobs, logs and artifacts. The newest pipeline of a branch or tag
is not spared. Child pipelines stay.

` + cli.Variables

func main() {
	project := flag.String("project", "", "the path, id or web address of a project, such as group/app")
	days := flag.Int("days", 90, "list the pipelines that were created more than this many days ago")
	really := flag.Bool("delete", false, "delete them; without this it is a dry run")
	cli.Parse(help)
	if *days < 1 || *days > 36_500 {
		cli.Refuse("-days must be from 1 to 36500")
	}
	cli.Run(func(ctx context.Context) error { return run(ctx, os.Stdout, *project, *days, *really) })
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

	count, verb := 0, "would delete"
	old := &gitlabci.ListPipelinesOptions{CreatedBefore: time.Now().AddDate(0, 0, -days)}
	// Deleting inside the loop shifts the later pages. The pager allows for that.
	for p, err := range client.Pipelines.List(project, old).All(ctx) {
		if err != nil {
			return err
		}
		if !p.Status.Finished() {
			continue
		}
		if really {
			if err := client.Pipelines.Delete(ctx, project, p.ID); err != nil {
				return err
			}
			verb = "deleted"
		}
		count++
		fmt.Fprintf(out, "%s  %d  %s  %-8s  %q\n", verb, p.ID, p.CreatedAt.Format(time.DateOnly), p.Status, p.Ref)
	}

	fmt.Fprintf(out, "\nFinished pipelines of %s older than %d days: %d.", cli.Plain(project), days, count)
	if !really {
		fmt.Fprint(out, " This was a dry run; pass -delete to delete them.")
	}
	fmt.Fprintln(out)
	return nil
}
