# shellcheck shell=bash
# Completion for qpmuscl. Options and built-in cases come from the program itself.

_qpmuscl() {
    local program=$1 word=$2 previous=$3 command=${COMP_WORDS[1]} choices='' files=false
    case $previous in
    --method) choices='none lsf lp qp' ;;
    --bounds) choices='centroid midpoint range vertex' ;;
    --backend) choices='auto cuda cpu reference' ;;
    --precision) choices='double single' ;;
    --simd) choices='auto avx512 avx2 portable' ;;
    --mesh | mesh) choices='cartesian: checkerboard: triangles: tube:' files=true ;;
    --output) files=true ;;
    *)
        if ((COMP_CWORD == 1)); then
            choices='run compare study bench mesh case devices --help --version'
        elif [[ $word == -* ]]; then
            choices=$("$program" "$command" --help 2>/dev/null | grep -oE '^  --[a-z-]+')
        elif [[ $command =~ ^(run|compare|study|case)$ ]]; then
            choices=$("$program" case | cut -d ' ' -f 1) files=true
        fi
        ;;
    esac
    mapfile -t COMPREPLY < <(
        compgen -W "$choices" -- "$word"
        if $files; then compgen -f -- "$word"; fi
    )
    if [[ ${COMPREPLY[0]-} == *: ]]; then compopt -o nospace 2>/dev/null; fi
    return 0
}

complete -o filenames -F _qpmuscl qpmuscl
