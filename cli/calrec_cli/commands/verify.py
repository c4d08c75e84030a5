"""Checking a record, an archive or a bundle; and checkpoints to check them against."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from calrec_cli.command import Invocation, Output, command
from calrec_cli.output import Block, Report, count
from calrec_cli.signatures import SignedFile, Trust, signature_report

if TYPE_CHECKING:
    from calrec.audit.verify import Anchor, Verification

app = typer.Typer()
group = typer.Typer(no_args_is_help=True, help="Sign the chain's head, to keep elsewhere.")
app.add_typer(group, name="checkpoint")


@command(app, "verify", query=True)
def verify(
    cx: Invocation,
    recompute: Annotated[
        bool, typer.Option("--recompute", help="Also compute every result again from its inputs.")
    ] = False,
    checkpoint: Annotated[
        list[Path] | None, typer.Option(help="A signed checkpoint that it must lead through.")
    ] = None,
    public_key: Annotated[
        Path | None, typer.Option(help="The key that must have signed it.")
    ] = None,
    certificate: Annotated[
        list[Path] | None,
        typer.Option(help="An issued certificate's JSON, whose head it must have."),
    ] = None,
    archive: Annotated[
        Path | None, typer.Option(help="Check an export in place of the lab.")
    ] = None,
    bundle: Annotated[Path | None, typer.Option(help="Check an audit bundle in its place.")] = None,
    signature: SignedFile = None,
    trust: Trust = None,
) -> Report:
    """Check that no event or reading has changed, or check a certificate's signature."""
    if signature or trust:
        others = recompute, checkpoint, public_key, certificate, archive, bundle
        return signature_report(signature, trust, *others)
    from calrec.audit import verify as audit

    if (archive and bundle) or (public_key and not checkpoint):
        raise typer.BadParameter("give --archive or --bundle, and --public-key with --checkpoint")
    anchors = _anchors(checkpoint or [], public_key, certificate or [])
    with cx.progress("Verifying") as progress:
        if bundle:
            from calrec.audit.bundle import verify_bundle

            found = verify_bundle(bundle, anchors)
        elif archive:
            from calrec.audit.archive import verify_archive

            found = verify_archive(archive, anchors, recompute, progress)
        else:
            found = audit.verify(cx.lab.record, anchors, recompute, progress, cx.lab.as_of)
    if not found.ok:
        advice = "Compare it with a backup." if found.cause == "altered" else ""
        return Report(found, [str(found.fault), advice], failed=True)
    unpinned = (
        "No --public-key was given: make sure that key is yours."
        if checkpoint and not public_key
        else ""
    )
    return Report(found, [*_blocks(found, anchors, bool(bundle)), unpinned])


def _anchors(checkpoints: list[Path], key: Path | None, certificates: list[Path]) -> list["Anchor"]:
    from calrec.audit.verify import Anchor

    anchors = []
    for path in checkpoints:
        from calrec.audit.checkpoints import anchor_from

        anchors.append(anchor_from(path, key))
    for path in certificates:
        from calrec.certificates.content import read_content

        content = read_content(path)
        anchors.append(
            Anchor(content.chain_position, content.chain_hash, f"certificate {content.number}")
        )
    return anchors


def _blocks(found: "Verification", anchors: list["Anchor"], bundled: bool) -> list[Block]:
    whole = f"{count(found.events, 'event')} and {count(found.readings, 'reading')}"
    lines = [f"The chain is whole: {whole}.", f"Head: {found.head}"]
    if bundled:
        from calrec.audit.bundle import BundleVerification

        assert isinstance(found, BundleVerification)
        lines[0] = f"The evidence of {found.certificate} is in its chain: {whole}."
        lines.append("Compare that head with the one on your copy of the certificate.")
    if isinstance(found.recomputed, int):
        lines.append(f"All {count(found.recomputed, 'result')} came out again from their inputs.")
    lines += [
        f"Up to position {anchor.position} it agrees with {anchor.name}." for anchor in anchors
    ]
    if not anchors and not bundled:
        lines.append(
            "Only --checkpoint or --certificate would show a chain rewritten or cut short."
        )
    return ["\n".join(lines)]


@command(group, "key", lab=False)
def key(
    _: Invocation, file: Annotated[Path, typer.Argument(help="For the private key.")]
) -> Report:
    """Make an Ed25519 key pair."""
    from calrec.audit.checkpoints import make_key

    public = make_key(file)
    text = f"Wrote {file} and {public}. Keep the first away from whoever runs the lab's computer."
    return Report({"private_key": str(file), "public_key": str(public)}, [text])


@command(group, "sign")
def sign(
    cx: Invocation, key: Annotated[Path, typer.Option(help="The private key.")], output: Output
) -> Report:
    """Verify the chain, and sign its head."""
    from calrec.audit import checkpoints
    from calrec.base.files import replacing

    if output.resolve() in (key.resolve(), key.resolve().with_name(key.name + ".pub")):
        raise typer.BadParameter("that is the key itself", param_hint="--output")
    with cx.progress("Verifying") as progress:
        signed = checkpoints.sign(cx.lab.record, key, progress)
    with replacing(output) as file:
        file.write(signed.model_dump_json(indent=1).encode() + b"\n")
    text = (
        f"Signed position {signed.position} with key {signed.fingerprint}. Keep {output} elsewhere."
    )
    return Report(signed.model_dump(), [text])
